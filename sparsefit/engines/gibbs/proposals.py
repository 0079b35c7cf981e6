"""The add-delete proposal for a local scale, and the probability of a visit. Two kinds of move share them."""

import math

from sparsefit.engines.gibbs.compiler import inlined
from sparsefit.engines.gibbs.local_scales import SLAB, TWO_POINT, draw_local, local_density
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import uniform

PRIOR_SHARE = 0.3  # the share of add-delete proposals that are drawn from the prior


@inlined
def visit_probability_at(chain: Chain, arrays: Arrays, j: int, local: float) -> float:
    """The probability that column j joins the working set if its λ is `local`."""
    if_shrunk = arrays.visit_probability[j]
    return 1.0 if local * arrays.root_info[j] > chain.threshold else if_shrunk


@inlined
def proposal_log_range(chain: Chain) -> float:
    """The length, in logarithms, of the range of λ√I from the threshold up to the largest that is likely needed."""
    return math.log(
        max(min(chain.proposal_limit, 4 * chain.c * chain.median_root_info) / (chain.tau * chain.threshold), 10.0)
    )


@inlined
def propose_local(chain: Chain, log_range: float, root_info: float, factor: float) -> float:
    """A λ that does not depend on the present one: from the prior, or log-uniform over the unshrunk range.

    Spike-and-slab has the slab in place of that range.
    """
    u = uniform(chain)
    if u < PRIOR_SHARE:
        return draw_local(chain, factor)
    if chain.local_dist == TWO_POINT:
        return SLAB
    return chain.threshold / root_info * math.exp(log_range * (u - PRIOR_SHARE) / (1 - PRIOR_SHARE))


@inlined
def _importance_weight(
    chain: Chain, log_range: float, upper: float, local: float, root_info: float, factor: float
) -> float:
    if chain.local_dist == TWO_POINT and local == SLAB:
        return chain.pi / (PRIOR_SHARE * chain.pi + 1 - PRIOR_SHARE)
    if not chain.threshold < local * root_info < upper:
        return 1 / PRIOR_SHARE
    density = local_density(chain, local, factor)
    return density / (PRIOR_SHARE * density + (1 - PRIOR_SHARE) / log_range)


@inlined
def importance_ratio(
    chain: Chain, log_range: float, upper: float, new: float, old: float, root_info: float, factor: float
) -> float:
    """The prior's density over `propose_local`'s, at the new λ against the old. `upper` is threshold · e^log_range.

    It is zero if either density is, so that neither way is taken.
    """
    forward = _importance_weight(chain, log_range, upper, new, root_info, factor)
    backward = _importance_weight(chain, log_range, upper, old, root_info, factor)
    return forward / backward if backward > 0 else 0.0
