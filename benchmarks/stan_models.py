"""The Stan programs of the other outcomes and priors: a gradient's time, and the speed of sampling beside Gibbs.

    python -m benchmarks.stan_models [--only gradient sampling] [--sizes small tall wide] [--models NAME ...]

A gradient is compared with that of the plain logistic model on the same predictors. Speed is E per CPU second: the
smallest effective sample size among the key quantities, warm-up included. Both engines run chains of the same length.
A ratio is left out where either side has not mixed, since its E then means little.
"""

import argparse
import time
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.gibbs import MIXED_RHAT
from benchmarks.stan import gradient_seconds
from sparsefit import engines
from sparsefit.data import Table
from sparsefit.engines.key_quantities import key_convergence
from sparsefit.engines.posterior import Resources
from sparsefit.engines.stan import extended
from sparsefit.engines.stan.embedded import load
from sparsefit.engines.stan.parametrizations import choose, parametrize
from sparsefit.engines.stan.runs import program_path
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec

SIZES = {"small": (200, 10), "tall": (5_000, 20), "wide": (60, 400)}
MODELS: dict[str, dict[str, Any]] = {
    "logistic": {},
    "cox": {"family": "cox", "event": "event"},
    "ordinal": {"family": "ordinal"},
    "multinomial": {"family": "multinomial"},
    "random_intercepts": {"random_intercepts": ["group"]},
    **{name: {"prior": {"type": name, "p0": 3}} for name in ("laplace", "dirichlet_laplace", "r2d2")},
}
ROWS_PER_GROUP = 10


def simulated(name: str, n: int, d: int, correlation: float = 0.5, **sampler: Any) -> Model:
    """Three predictors matter, and neighbours are correlated. Classes come in threes, and a third of times are cut."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, d))
    for j in range(1, d):
        x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    eta, more = x[:, [0, 3, 6]] @ [1.0, -0.8, 0.6], {}
    if name == "cox":
        times, censored = rng.exponential(np.exp(-eta)), rng.exponential(2.5, n)
        y, more = np.minimum(times, censored), {"event": times < censored}
    elif name == "ordinal":
        y = np.digitize(eta + rng.logistic(size=n), [-1, 1])
    elif name == "multinomial":
        y = np.argmax(x[:, [0, 3, 6]] + rng.gumbel(size=(n, 3)), axis=1)
    else:
        if name == "random_intercepts":
            more = {"group": np.arange(n) // ROWS_PER_GROUP}
            eta += rng.standard_normal(n)[more["group"]]
        y = rng.binomial(1, expit(eta))
    table = Table(("y", *more, *(f"x{j}" for j in range(d))), np.column_stack([y, *more.values(), x]).astype(float))
    spec = {"target": "y", "family": "binomial", "prior": {"p0": 3}, "sampler": {"seed": 1, **sampler}}
    return prepare(table, FitSpec.model_validate(spec | MODELS[name]))


def bound_program(model: Model) -> Any:
    design, name = model.design, choose(model.design, "auto")
    if design.is_plain:
        return load(program_path(name), parametrize(design, model.prior, name).data)
    return load(program_path(extended.program_name(design)), extended.parametrize(design, model.prior, name).data)


def gradients(names: list[str], sizes: list[str]) -> None:
    print("\n| Table | Model | µs per gradient | Times the logistic model's |\n|---|---|---|---|")
    names = list(dict.fromkeys(["logistic", *names]))
    for n, d in map(SIZES.__getitem__, sizes):
        seconds = gradient_seconds(*(bound_program(simulated(name, n, d)) for name in names), rounds=7)
        for name, own in zip(names, seconds, strict=True):
            print(f"| {n:,} × {d} | {name} | {1e6 * own:.0f} | {own / seconds[0]:.1f} |", flush=True)


def speed(model: Model) -> tuple[float | None, str]:
    """E per CPU second if the chains have mixed, and the run in words."""
    started = time.process_time()
    posterior = engines.sample(model.design, model.prior, model.spec.sampler, Resources(1, "embedded"))
    seconds, key = time.process_time() - started, key_convergence(posterior.parameters, posterior.beta, posterior.gamma)
    divergent = "" if posterior.nuts is None else f", {posterior.nuts.divergent.sum()} divergent"
    words = f"{seconds:.1f} s, E {key.ess_min:,.0f}, R-hat {key.rhat_max:.2f}{divergent}"
    return key.ess_min / seconds if key.rhat_max <= MIXED_RHAT else None, words


def sampling(names: list[str], sizes: list[str], chains: int, iterations: int, correlation: float) -> None:
    print("\n| Table | Model | Stan | Gibbs | Stan's E per CPU second over Gibbs's |\n|---|---|---|---|---|")
    engines.load("gibbs")
    lengths = {"chains": chains, "warmup": iterations, "draws": iterations}
    for n, d in map(SIZES.__getitem__, sizes):
        for name in names:
            stan, stan_run = speed(simulated(name, n, d, correlation, engine="stan", adapt_delta=0.95, **lengths))
            gibbs, gibbs_run = speed(
                simulated(name, n, d, correlation, engine="gibbs", max_sweeps=iterations, **lengths)
            )
            ratio = f"{stan / gibbs:.2f}" if stan and gibbs else ""
            print(f"| {n:,} × {d} | {name} | {stan_run} | {gibbs_run} | {ratio} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=("gradient", "sampling"), default=("gradient", "sampling"))
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--iterations", type=int, default=400, help="of warm-up, and as many draws, in each chain")
    parser.add_argument("--correlation", type=float, default=0.5, help="of neighbouring predictors, when sampling")
    given = parser.parse_args()
    if "gradient" in given.only:
        gradients(given.models, given.sizes)
    if "sampling" in given.only:
        sampling(given.models, given.sizes, given.chains, given.iterations, given.correlation)


if __name__ == "__main__":
    main()
