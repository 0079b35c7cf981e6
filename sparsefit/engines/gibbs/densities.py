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
    Chain,
)
from sparsefit.engines.gibbs.streams import half_t, uniform
from sparsefit.model.priors.base import DISPERSION_DF, NU_RATE, NU_SHAPE

FROM_PRIOR = 0.3  # the share of jumps that are drawn from the prior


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
def membership(chain: Chain, level: float, heat: float) -> float:
    """The chance that a column with λ · reach = `level` is made a member."""
    return 1.0 if level > chain.cut else heat


@inlined
def jump_span(chain: Chain) -> float:
    """The length, in logarithms, of the range of levels from the cut up to the largest that is likely to be needed."""
    return math.log(max(min(chain.top, 4 * chain.c * chain.median_reach) / (chain.tau * chain.cut), 10.0))


@inlined
def draw_jump(chain: Chain, span: float, reach: float, factor: float) -> float:
    """A λ that does not depend on the present one: from the prior, or log-uniform over the atoms' range."""
    u = uniform(chain)
    if u < FROM_PRIOR:
        return factor * half_t(chain)
    return chain.cut / reach * math.exp(span * (u - FROM_PRIOR) / (1 - FROM_PRIOR))


@inlined
def _jump_weight(chain: Chain, span: float, ceiling: float, local: float, reach: float, factor: float) -> float:
    if not chain.cut < local * reach < ceiling:
        return 1 / FROM_PRIOR
    density = local_density(chain, local, factor)
    return density / (FROM_PRIOR * density + (1 - FROM_PRIOR) / span)


@inlined
def jump_weights(
    chain: Chain, span: float, ceiling: float, new: float, old: float, reach: float, factor: float
) -> float:
    """The prior's density over that of `draw_jump`, at the new λ against the old. `ceiling` is cut · e^span."""
    forth = _jump_weight(chain, span, ceiling, new, reach, factor)
    return forth / _jump_weight(chain, span, ceiling, old, reach, factor)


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
