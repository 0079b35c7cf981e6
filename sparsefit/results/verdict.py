"""The rule by which a run of the sampler is judged."""

from typing import Literal

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK

Verdict = Literal["ok", "warning", "unreliable"]

RHAT_UNRELIABLE = 1.05
ESS_UNRELIABLE = 100
DIVERGENT_UNRELIABLE = 0.01


def ebfmi(energy: Array) -> Array:
    """The energy Bayesian fraction of missing information of each chain (Betancourt 2016)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sum(np.diff(energy) ** 2, axis=1) / (energy.var(axis=1) * energy.shape[1])


def verdict(rhat: float, ess: float, divergent_fraction: float = 0.0) -> Verdict:
    if divergent_fraction > DIVERGENT_UNRELIABLE or rhat > RHAT_UNRELIABLE or ess < ESS_UNRELIABLE:
        return "unreliable"
    return "ok" if divergent_fraction == 0 and rhat <= RHAT_OK and ess >= ESS_OK else "warning"
