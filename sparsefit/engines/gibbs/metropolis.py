"""The Metropolis-Hastings test that the moves share."""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined
from sparsefit.engines.gibbs.families import eta_log_lik_at, eta_log_lik_bound
from sparsefit.engines.gibbs.state import LARGEST, Arrays, Chain
from sparsefit.engines.gibbs.streams import exponential
from sparsefit.engines.gibbs.vectors import add_scaled


@inlined
def in_range(scale: float) -> bool:
    return 1 / LARGEST < scale < LARGEST


@inlined
def try_step(chain: Chain, arrays: Arrays, step: float, direction: Array, rest: float, bold: bool) -> bool:
    """Move η by step · direction with probability min(1, likelihood ratio · rest). A NaN is a rejection.

    A `bold` step is one that usually fails, so it is first tried on a bound. That changes no outcome.
    """
    needed = -exponential(chain) - (0.0 if rest == 1 else math.log(rest))
    if not chain.max_eta_log_lik - chain.eta_log_lik > needed:
        return False  # not even a perfect fit would be accepted
    if bold and eta_log_lik_bound(chain, arrays, step, direction) - chain.eta_log_lik < needed:
        return False
    eta_log_lik = eta_log_lik_at(chain, arrays, step, direction)
    log_ratio = eta_log_lik - chain.eta_log_lik
    if not log_ratio > needed:
        return False
    chain.eta_log_lik = eta_log_lik
    add_scaled(arrays.eta, step, direction)
    return True
