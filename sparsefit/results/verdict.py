"""The rule by which a run of the sampler is judged."""

import math
from typing import Literal

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK

Verdict = Literal["ok", "warning", "unreliable"]

RHAT_UNRELIABLE = 1.05
ESS_UNRELIABLE = 100
DIVERGENT_UNRELIABLE = 0.01
MISSED_ODDS_UNRELIABLE = 10


def ebfmi(energy: Array) -> Array:
    """The energy Bayesian fraction of missing information of each chain (Betancourt 2016)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sum(np.diff(energy) ** 2, axis=1) / (energy.var(axis=1) * energy.shape[1])


def verdict(rhat: float, ess: float, divergent_fraction: float = 0.0, missed_log_odds: float = -math.inf) -> Verdict:
    """`missed_log_odds` are those of the heaviest mode that the chains did not visit."""
    failed = divergent_fraction > DIVERGENT_UNRELIABLE or rhat > RHAT_UNRELIABLE or ess < ESS_UNRELIABLE
    if failed or missed_log_odds > math.log(MISSED_ODDS_UNRELIABLE):
        return "unreliable"
    passed = divergent_fraction == 0 and rhat <= RHAT_OK and ess >= ESS_OK
    return "ok" if passed and missed_log_odds <= 0 else "warning"
