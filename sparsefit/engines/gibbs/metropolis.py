"""The Metropolis-Hastings test that the moves share."""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined
from sparsefit.engines.gibbs.families import eta_log_lik_at
from sparsefit.engines.gibbs.state import LARGEST, Chain
from sparsefit.engines.gibbs.streams import uniform
from sparsefit.engines.gibbs.vectors import add_scaled


@inlined
def in_range(scale: float) -> bool:
    return 1 / LARGEST < scale < LARGEST


@inlined
def try_step(chain: Chain, rows: Array, eta: Array, step: float, direction: Array, log_rest: float) -> bool:
    """Move η by step · direction with probability min(1, likelihood ratio · e^log_rest). A NaN is a rejection."""
    needed = math.log(uniform(chain)) - log_rest
    if not chain.max_eta_log_lik - chain.eta_log_lik > needed:
        return False  # not even a perfect fit would be accepted
    eta_log_lik = eta_log_lik_at(chain, rows, eta, step, direction)
    log_ratio = eta_log_lik - chain.eta_log_lik
    if not log_ratio > needed:
        return False
    chain.eta_log_lik = eta_log_lik
    add_scaled(eta, step, direction)
    return True
