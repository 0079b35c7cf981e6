"""The prior's densities, and the proposal for a local scale."""

import math

from sparsefit.engines.gibbs.compiler import inlined, kernel
from sparsefit.engines.gibbs.state import (
    BINOMIAL,
    GAUSSIAN,
    HALF_NORMAL,
    HALF_T,
    LARGEST,
    NEGATIVE_BINOMIAL,
    POISSON,
    STUDENT_T,
    Arrays,
    Chain,
)
from sparsefit.engines.gibbs.streams import half_t, uniform
from sparsefit.model.priors.base import DISPERSION_DF, NU_RATE, NU_SHAPE

PRIOR_SHARE = 0.3  # the share of add-delete proposals that are drawn from the prior


@inlined
def in_range(scale: float) -> bool:
    return 1 / LARGEST < scale < LARGEST


@inlined
def variance(tau: float, c: float, local: float) -> float:
    """v with 1/v = 1/(τλ)² + 1/c²."""
    square = tau * local * tau * local
    return square / (1 + square / (c * c))


@inlined
def local_density(chain: Chain, local: float, factor: float) -> float:
    """The prior density of log λ, given that λ / factor is half-t."""
    t = local / factor
    if chain.local_df == 1:
        return chain.local_constant * t / (1 + t * t)
    return chain.local_constant * t * math.exp(-(chain.local_df + 1) / 2 * math.log1p(t * t / chain.local_df))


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
    """A λ that does not depend on the present one: from the prior, or log-uniform over the unshrunk range."""
    u = uniform(chain)
    if u < PRIOR_SHARE:
        return factor * half_t(chain)
    return chain.threshold / root_info * math.exp(log_range * (u - PRIOR_SHARE) / (1 - PRIOR_SHARE))


@inlined
def _importance_weight(
    chain: Chain, log_range: float, upper: float, local: float, root_info: float, factor: float
) -> float:
    if not chain.threshold < local * root_info < upper:
        return 1 / PRIOR_SHARE
    density = local_density(chain, local, factor)
    return density / (PRIOR_SHARE * density + (1 - PRIOR_SHARE) / log_range)


@inlined
def importance_ratio(
    chain: Chain, log_range: float, upper: float, new: float, old: float, root_info: float, factor: float
) -> float:
    """The prior's density over `propose_local`'s, at the new λ against the old. `upper` is threshold · e^log_range."""
    forward = _importance_weight(chain, log_range, upper, new, root_info, factor)
    return forward / _importance_weight(chain, log_range, upper, old, root_info, factor)


@kernel
def pseudo_variance(chain: Chain) -> float:
    if chain.family == BINOMIAL:
        return 1 / (chain.mean_y * (1 - chain.mean_y))
    if chain.family == POISSON:
        return 1 / chain.mean_y
    if chain.family == NEGATIVE_BINOMIAL:
        return 1 / chain.mean_y + 1 / chain.dispersion
    square = chain.dispersion * chain.dispersion
    return square if chain.family == GAUSSIAN else square * (chain.nu + 3) / (chain.nu + 1)


@kernel
def _log_half_t(t: float, df: float) -> float:
    return math.log(t) - (df + 1) / 2 * math.log1p(t * t / df)


@kernel
def log_hyperprior(chain: Chain) -> float:
    """The joint density of the logarithms of those of τ, c and the dispersion that are sampled, up to a constant."""
    density = 0.0
    tau = chain.tau / chain.global_scale
    if chain.scale_by_sigma:
        tau /= math.sqrt(pseudo_variance(chain))
    if chain.global_dist == HALF_T:
        density += _log_half_t(tau, chain.global_df)
    elif chain.global_dist == HALF_NORMAL:
        density += math.log(tau) - tau * tau / 2
    if chain.slab_df > 0:
        inverse = chain.slab_scale / chain.c
        density += chain.slab_df * (math.log(inverse) - inverse * inverse / 2)
    if chain.family == NEGATIVE_BINOMIAL:
        density += _log_half_t(1 / math.sqrt(chain.dispersion), DISPERSION_DF)
    elif chain.sigma_scale > 0:
        density += _log_half_t(chain.dispersion / chain.sigma_scale, DISPERSION_DF)
    if chain.family == STUDENT_T:
        density += NU_SHAPE * math.log(chain.nu) - NU_RATE * chain.nu if chain.nu > 1 else -math.inf
    return density
