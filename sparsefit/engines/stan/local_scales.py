"""The programs' `lambda` and `lambda_plus`, and the local scales that they stand for. See `include/priors.stan`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.priors.gamma_scaled import GammaScaled
from sparsefit.model.priors.global_local import GlobalLocal

FLOOR = 1e-30  # that is added to a gamma local scale


def local_data(prior: GlobalLocal) -> dict[str, Any]:
    concentration = prior.concentration if isinstance(prior, GammaScaled) else 0.0
    return {"local_df": float(prior.local_df), "local_shape": concentration, "plus": prior.plus + (concentration > 0)}


def draw_local_start(rng: np.random.Generator, prior: GlobalLocal, d: int) -> dict[str, Array]:
    start = {"lambda": np.exp(rng.uniform(-2, 2, d))}
    start["lambda_plus"] = np.exp(rng.uniform(-1, 1, d * local_data(prior)["plus"]))
    if isinstance(prior, GammaScaled):
        # At a typical λ of the prior the likelihood has no slope at all, and a predictor that matters would be found
        # only by luck. So each starts where it can be felt.
        start["lambda"] = np.maximum(start["lambda"], 1 / (prior.concentration * rng.uniform(2, 5, d)))
        start["lambda_plus"][:d] *= prior.concentration + 1
    return start


def local_factors(prior: GlobalLocal, values: Mapping[str, Array]) -> tuple[Array, Any]:
    """Two numbers whose product is the local scale, with the coefficients on the last axis. The second may be 1."""
    local, more = values["lambda"], values.get("lambda_plus")
    if more is None or not more.size:
        return local, 1
    if not isinstance(prior, GammaScaled):
        return local, more
    gamma = more[..., : local.shape[-1]] * np.exp(-1 / (prior.concentration * local))
    return (2 * gamma + FLOOR, more[..., local.shape[-1] :]) if prior.plus else (np.sqrt(gamma + FLOOR**2), 1)
