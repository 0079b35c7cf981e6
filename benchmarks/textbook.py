"""Textbook NUTS, the baseline of the benchmarks: the paper's simple parametrization at `adapt_delta` 0.95."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sparsefit.engines.posterior import Posterior
from sparsefit.engines.stan.coordinates import Noncentered
from sparsefit.engines.stan.draws import collect
from sparsefit.engines.stan.embedded import Embedded
from sparsefit.engines.stan.parametrizations import Parametrization
from sparsefit.engines.stan.runs import Run
from sparsefit.model.preparation import Model

PROGRAM = Path(__file__).with_suffix(".stan")
ADAPT_DELTA = 0.95


def textbook_data(model: Model) -> dict[str, Any]:
    """The program's data. It knows only the default prior, on a plain Gaussian or binary table."""
    design, prior = model.design, model.prior
    gaussian = design.family.name == "gaussian"
    plain_rows = (design.weights * design.trials == 1).all() and not design.offset.any() and not design.u.size
    half_cauchy = (prior.global_dist, prior.global_df, prior.local_df, prior.plus) == ("half_t", 1, 1, False)
    default_prior = half_cauchy and prior.scale_by_sigma and prior.slab_df and prior.sigma_scale
    if not ((gaussian or design.family.name == "binomial") and design.intercept and plain_rows and default_prior):
        raise ValueError("Textbook NUTS fits only the default prior, to a plain Gaussian or binary table.")
    return {
        "N": design.x.shape[0],
        "D": design.x.shape[1],
        "gaussian": int(gaussian),
        "X": design.x,
        "y": design.y if gaussian else [],
        "label": [] if gaussian else design.y.astype(int),
        "global_scale": prior.global_scale,
        "label_sigma": 1.0 if gaussian else design.family.pseudo_variance(prior.mean_y, {}) ** 0.5,
        "slab_scale": prior.slab_scale,
        "slab_df": prior.slab_df,
        "intercept_scale": prior.intercept_scale,
        "sigma_scale": prior.sigma_scale,
    }


def textbook_nuts(
    model: Model, *, chains: int = 4, warmup: int = 1000, draws: int = 1000, seed: int = 1, cores: int = 1
) -> Posterior:
    """Sample on the embedded runtime, from Stan's usual starting points. `attempts[0]` has the seconds."""
    started, rng, data = time.perf_counter(), np.random.default_rng(seed), textbook_data(model)
    d = data["D"]
    inits = [
        {
            "z_unpenalized": rng.uniform(-2, 2),
            "z": rng.uniform(-2, 2, d),
            "lambda": np.exp(rng.uniform(-2, 2, d)),
            "tau": np.exp(rng.uniform(-2, 2)),
            "c2_unit": np.exp(rng.uniform(-2, 2)),
            "spread": np.exp(rng.uniform(-2, 2, data["gaussian"])),
        }
        for _ in range(chains)
    ]
    run = Run(data, inits, seed, warmup, draws, ADAPT_DELTA, max_treedepth=10)
    scales = {"unpenalized_scale": np.array([model.prior.intercept_scale])}
    form = Parametrization("textbook", scales, Noncentered(np.zeros(1), np.ones(1)), *np.zeros((2, d + 1)), 1.0)
    posterior, counts = collect(
        rng, model.design, model.prior, form, run, Embedded(PROGRAM).sample(run, cores, lambda _: None)
    )
    attempt = {"parametrization": "textbook", "adapt_delta": ADAPT_DELTA, **counts}
    return replace(posterior, attempts=(attempt | {"seconds": time.perf_counter() - started},), runtime="embedded")
