"""The Stan engine beside textbook NUTS, and how it scales: `python -m benchmarks.stan [--data DIR]`.

Speed is E per second: the smallest effective sample size among the key quantities, over the time of the whole fit,
warm-up and any second attempt included. Both sides run on the embedded runtime.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.textbook import PROGRAM, textbook_data, textbook_nuts
from sparsefit.data import ReadOptions, read_table
from sparsefit.data.variables import Variables
from sparsefit.engines import stan
from sparsefit.engines.key_quantities import key_convergence
from sparsefit.engines.posterior import Posterior, Resources
from sparsefit.engines.stan.embedded import load
from sparsefit.engines.stan.parametrizations import choose, parametrize
from sparsefit.engines.stan.runs import program_path
from sparsefit.model.families import get_family
from sparsefit.model.preparation import Model, build_model, prepare
from sparsefit.model.spec import FitSpec

EFFECTS = (1.0, -0.8, 0.6, -0.4, 0.2)
PARTS = ("gaussian", "logistic", "gradient", "scaling")


def simulated(family: str, n: int, d: int, **sampler: Any) -> Model:
    """Independent standard normal predictors, of which five matter. Gaussian noise has sd 1."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, d))
    y = get_family(family).simulate(rng, x[:, : len(EFFECTS)] @ EFFECTS, {"sigma": 1.0})
    spec = {"target": "y", "family": family, "prior": {"p0": 5}, "sampler": {"seed": 1, **sampler}}
    return build_model(Variables.from_arrays(x, y), FitSpec.model_validate(spec))


def engine(model: Model, cores: int) -> Posterior:
    return stan.sample(model.design, model.prior, model.spec.sampler, Resources(cores, "embedded"))


def speed(label: str, fit: Callable[[], Posterior]) -> np.ndarray:
    """E per second of wall time and of CPU time. The second does not depend on what else the machine is doing."""
    started = np.array([time.perf_counter(), time.process_time()])
    posterior = fit()
    seconds = np.array([time.perf_counter(), time.process_time()]) - started
    key = key_convergence(posterior.parameters, posterior.beta, posterior.gamma)
    attempts = [(attempt["parametrization"], attempt["divergences"]) for attempt in posterior.attempts]
    print(
        f"  {label:9} {seconds[0]:6.1f} s, CPU {seconds[1]:6.1f} s, E {key.ess_min:5.0f}, R-hat {key.rhat_max:.3f}, "
        f"(form, divergences) {attempts}",
        flush=True,
    )
    return key.ess_min / seconds


def race(family: str, n: int, d: int, iterations: int, cores: int) -> None:
    print(f"{family} {n:,} × {d}, both sides 4 × ({iterations} + {iterations})", flush=True)
    model = simulated(family, n, d, warmup=iterations, draws=iterations)
    ours = speed("engine", lambda: engine(model, cores))
    theirs = speed("textbook", lambda: textbook_nuts(model, warmup=iterations, draws=iterations, cores=cores))
    wall, cpu = ours / theirs
    print(f"  E per second over textbook NUTS: {wall:.1f} times; per CPU second: {cpu:.1f} times")


def bound_program(model: Model) -> Any:
    name = choose(model.design, "auto")
    return load(program_path(name), parametrize(model.design, model.prior, name).data)


def gradient_seconds(*programs: Any, rounds: int = 30) -> list[float]:
    """The median CPU time of a gradient of each. The programs take turns, so that other load cancels."""
    rng = np.random.default_rng(1)
    times = np.empty((rounds, len(programs)))
    for turn, which in np.ndindex(times.shape):
        point = rng.uniform(-1, 1, programs[which].n_unconstrained)
        programs[which].log_prob_grad(point)  # fills the cache, as the step before does in a trajectory
        calls, started = 0, time.process_time()
        while time.process_time() - started < 0.02:
            for _ in range(5):
                programs[which].log_prob_grad(point)
            calls += 5
        times[turn, which] = (time.process_time() - started) / calls
    return list(np.median(times, axis=0))


def ovarian_gradient(data: Path | None) -> None:
    if data is None:
        print("Ovarian: skipped, as no --data was given")
        return
    spec = FitSpec.model_validate({"target": "y", "family": "binomial", "prior": {"p0": 3}})
    model = prepare(read_table(data / "ovarian.csv.gz", ReadOptions()), spec)
    ours, theirs = gradient_seconds(bound_program(model), load(PROGRAM, textbook_data(model)), rounds=60)
    print(f"Ovarian, µs per gradient: engine {ours * 1e6:.0f}, textbook {theirs * 1e6:.0f}, ratio {ours / theirs:.2f}")


def fit_megabytes(family: str, n: int, d: int) -> float:
    """What a fit of 4 × 1,000 draws adds to this process's peak memory. Shallow trees change only its time."""
    stan.preload()
    before = psutil.Process().memory_info().rss
    engine(simulated(family, n, d, warmup=10, max_treedepth=1, adapt_delta=0.8), cores=2)
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before) / 1e6


def scaling() -> None:
    """Time has a third step, because the second also takes the matrix out of the processor's cache."""
    ladders = [
        ("gaussian", (5_000, 50), (50_000, 50)),
        ("binomial", (2_000, 50), (20_000, 50), (200_000, 50)),
        ("binomial", (54, 1_500), (54, 15_000), (54, 150_000)),
    ]
    context = multiprocessing.get_context("forkserver")  # a small parent, because Linux hands the peak down
    for family, *shapes in ladders:
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            memory = [pool.submit(fit_megabytes, family, *shape).result() for shape in shapes[:2]]
        seconds = gradient_seconds(*(bound_program(simulated(family, *shape)) for shape in shapes), rounds=10)
        print(
            f"{family} {shapes}\n  µs per gradient: {growth(1e6 * np.array(seconds))}\n  MB: {growth(memory)}",
            flush=True,
        )


def growth(values: Any) -> str:
    return ", ".join([f"{values[0]:.0f}", *(f"{b:.0f} ({b / a:.1f} times)" for a, b in pairwise(values))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that has ovarian.csv.gz")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--iterations", type=int, default=1000, help="of warm-up, and as many draws, in each chain")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    if "scaling" in options.only:
        scaling()
    if "gradient" in options.only:
        ovarian_gradient(options.data)
    if "logistic" in options.only:
        race("binomial", 2_000, 50, options.iterations, options.cores)
    if "gaussian" in options.only:
        race("gaussian", 5_000, 50, options.iterations, options.cores)


if __name__ == "__main__":
    main()
