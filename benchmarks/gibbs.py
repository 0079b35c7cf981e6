"""The Gibbs engine beside textbook NUTS and rstanarm, on the paper's four microarray sets.

Speed is E, the smallest effective sample size among the key quantities, per second with the warm-up included. Each
NUTS run also serves to check that the two samplers agree. The whole takes about half an hour of CPU.

    python -m benchmarks.gibbs --data DIR [--sets ovarian colon] [--cores 2]
"""

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rscript import call_r, has_r_package
from sparsefit import engines
from sparsefit.arrays import Array
from sparsefit.data import read_table
from sparsefit.engines.convergence import ess_mean
from sparsefit.engines.key_quantities import KeyConvergence, key_convergence
from sparsefit.engines.posterior import Posterior, Resources
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec, SamplerSpec

# Warm-up and kept iterations per chain. Ovarian's are long enough for the check of agreement to have some power.
NUTS_LENGTHS = {"ovarian": (1000, 3000), "colon": (500, 1500), "prostate": (500, 500), "leukemia": (500, 500)}
RSTANARM_LENGTHS = {"ovarian": (200, 200)}
SEEDS = (1, 2, 3)  # of the Gibbs engine, whose runs are short
MIXED_RHAT = 1.05  # the largest R-hat at which a speed is compared


@dataclass(frozen=True)
class Timed:
    key: KeyConvergence
    seconds: float
    cpu: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:7.1f} s {self.cpu:7.1f} CPU s  E {self.key.ess_min:6.1f}  R-hat {self.key.rhat_max:.3f}  "
            f"E/s {self.key.ess_min / self.seconds:8.3f}  E/CPU s {self.key.ess_min / self.cpu:8.3f}"
        )


def microarray(folder: Path, name: str, **sampler: Any) -> Model:
    spec = {"target": "y", "family": "binomial", "prior": {"p0": 3}, "sampler": sampler}
    return prepare(read_table(folder / f"{name}.csv.gz"), FitSpec.model_validate(spec))


def timed(sample: Callable[[], Posterior]) -> tuple[Posterior, Timed]:
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    posterior = sample()
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    return posterior, Timed(key_convergence(posterior.parameters, posterior.beta, posterior.gamma), wall, cpu)


def rstanarm(model: Model, warmup: int, draws: int, cores: int) -> Timed:
    """It does not keep τ or λ, so its E leaves out τ and m_eff, and is if anything too high."""
    design = model.design
    answer = call_r(
        Path(__file__).with_name("gibbs_rstanarm.R"),
        x=design.x,
        y=design.y,
        global_scale=float(model.prior.tau_scale(design.family, {})),
        warmup=warmup,
        draws=draws,
        cores=cores,
        seed=1,
    )
    beta, series = np.array(answer["beta"]), {name: np.array(answer[name]) for name in ("intercept", "log_lik")}
    key = key_convergence(series | {"tau": np.ones(beta.shape[:2])}, beta, beta[:, :, :0])
    return Timed(key, answer["seconds"], answer["cpu"])


def _mean_and_error(draws: Array) -> tuple[float, float]:
    return draws.mean(), draws.std() / np.sqrt(ess_mean(draws[None])[0])


def print_agreement(model: Model, gibbs: Posterior, nuts: Posterior) -> None:
    """Posterior means with their Monte Carlo errors, and the difference in units of its own."""
    pairs = {
        name: [transform(posterior.parameters[source]) for posterior in (gibbs, nuts)]
        for name, source, transform in (
            ("log tau", "tau", np.log),
            ("m_eff", "m_eff", np.asarray),
            ("log m_eff", "m_eff", np.log),
            ("log c", "c", np.log),
            ("log_lik", "log_lik", np.asarray),
        )
    }
    for j in np.argsort(-np.abs(gibbs.beta.mean(axis=(0, 1))))[:10]:
        pairs[model.design.names[j]] = [gibbs.beta[:, :, j], nuts.beta[:, :, j]]
    for name, pair in pairs.items():
        (ours, our_error), (theirs, their_error) = map(_mean_and_error, pair)
        z = (ours - theirs) / np.hypot(our_error, their_error)
        print(f"  {name:10} Gibbs {ours:8.3f} ± {our_error:.3f}  NUTS {theirs:8.3f} ± {their_error:.3f}  z {z:5.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the Gibbs engine with textbook NUTS and rstanarm.")
    parser.add_argument("--data", type=Path, required=True, help="the folder with ovarian.csv.gz and the others")
    parser.add_argument("--sets", nargs="+", choices=NUTS_LENGTHS, default=list(NUTS_LENGTHS))
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    from benchmarks.textbook import textbook_nuts  # here, so that the other Gibbs scripts need not load Stan

    models, baselines = {name: microarray(given.data, name) for name in given.sets}, {}
    for name, model in models.items():
        warmup, draws = NUTS_LENGTHS[name]
        baselines[name] = timed(partial(textbook_nuts, model, warmup=warmup, draws=draws, cores=given.cores))
        print(f"{name:9} NUTS 4 × ({warmup} + {draws}) {baselines[name][1]}", flush=True)
        if name in RSTANARM_LENGTHS and has_r_package("rstanarm"):
            warmup, draws = RSTANARM_LENGTHS[name]
            print(
                f"{name:9} rstanarm 4 × ({warmup} + {draws}) {rstanarm(model, warmup, draws, given.cores)}", flush=True
            )

    from sparsefit.engines.gibbs import warm_up

    warm_up()
    for name, model in models.items():
        (nuts, baseline), runs = baselines[name], []
        for seed in SEEDS:
            sampler = SamplerSpec(engine="gibbs", seed=seed)
            gibbs, run = timed(partial(engines.sample, model.design, model.prior, sampler, Resources(given.cores)))
            print(f"{name:9} Gibbs, seed {seed} {run}", flush=True)
            runs.append((run.key.ess_min, run.seconds, run.cpu))
        ess, seconds, cpu = np.sum(runs, axis=0)
        if baseline.key.rhat_max <= MIXED_RHAT:
            wall, own = np.array([baseline.seconds / seconds, baseline.cpu / cpu]) * ess / baseline.key.ess_min
            print(f"{name:9} over textbook NUTS: {wall:.0f} × by wall time, {own:.0f} × by CPU time")
        else:
            print(f"{name:9} has no ratio: the NUTS chains have not mixed, so their E means little")
        print_agreement(model, gibbs, nuts)


if __name__ == "__main__":
    main()
