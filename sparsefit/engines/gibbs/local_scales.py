"""The laws of a local scale λ, as the kernels know them. A new law needs a code, and a branch in each kernel here.

λ is its column's `factor` times a variable t. The factor is 1, or in the horseshoe+ and the Dirichlet-Laplace prior a
second variable.

A law may put real probability on single values. Every λ below `SMALLEST` is held at `SMALLEST`, with the probability
of all of them: such a coefficient is zero to any likelihood. Spike-and-slab has only that value and `SLAB`, at which v
is c². There the density is infinite, so a random walk never leaves such a value, and only a draw can arrive at one.
"""

import math

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.state import LARGEST, Arrays, Chain, fields
from sparsefit.engines.gibbs.streams import fill_half_cauchy, fill_uniform, gamma, half_t, uniform

HALF_T, GAMMA_POWER, TWO_POINT = LAWS = range(3)
SMALLEST, SLAB = math.nextafter(1 / LARGEST, 1), 1e40  # `in_range` admits nothing below the first
# A move is not made, in either direction, if a density or a ratio of two is smaller. The reverse move's ratio could
# overflow, and would then be accepted whatever the likelihood.
LEAST_LOG_DENSITY = -400.0

# For GAMMA_POWER, t = (local_scale · g)^local_power with g ~ Gamma(local_shape); see `_draw_gamma_power` for
# `floor_share`. For TWO_POINT, `pi` is the probability of SLAB.
FIELDS = [
    *fields(np.int64, "local_dist plus"),
    *fields(np.float64, "local_df local_constant local_shape local_scale local_power floor_share pi"),
]


@kernel
def _log_gamma_power(chain: Chain, t: float) -> float:
    """The log density of log t."""
    log_g = math.log(t) / chain.local_power - math.log(chain.local_scale)
    return chain.local_constant + chain.local_shape * log_g - math.exp(log_g)


@apart
def _other_density(chain: Chain, local: float, factor: float) -> float:
    if chain.local_dist == TWO_POINT:
        return math.inf if local in (SMALLEST, SLAB) else 0.0
    if chain.local_dist == GAMMA_POWER:
        log_density = math.inf if local == SMALLEST else _log_gamma_power(chain, local / factor)
        return math.exp(log_density) if log_density > LEAST_LOG_DENSITY else 0.0
    return math.nan


@inlined
def local_density(chain: Chain, local: float, factor: float) -> float:
    """The prior density of log λ given the factor. Its constant counts, since a proposal mixes it with another."""
    t = local / factor
    if chain.local_dist == HALF_T:
        if chain.local_df == 1:
            return chain.local_constant * t / (1 + t * t)
        return chain.local_constant * t * math.exp(-(chain.local_df + 1) / 2 * math.log1p(t * t / chain.local_df))
    return _other_density(chain, local, factor)


@apart
def _other_ratio(chain: Chain, new: float, new_factor: float, old: float, old_factor: float) -> float:
    if chain.local_dist != GAMMA_POWER or min(new, old) <= SMALLEST:
        return 0.0
    change = _log_gamma_power(chain, new / new_factor) - _log_gamma_power(chain, old / old_factor)
    return math.exp(change) if abs(change) < -LEAST_LOG_DENSITY else 0.0


@inlined
def density_ratio(chain: Chain, new: float, old: float, factor: float) -> float:
    """`local_density` at the end of a random-walk step over that at its start, also far out in a light tail."""
    if chain.local_dist == HALF_T:
        return local_density(chain, new, factor) / local_density(chain, old, factor)
    return _other_ratio(chain, new, factor, old, factor)


@inlined
def walk_size(chain: Chain) -> float:
    """The sd of a step on log λ at fixed β. A light tail can pin λ tightly, so there it is of any size."""
    return 1.5 if chain.local_dist == HALF_T else 3 * uniform(chain) ** 3


@apart
def _draw_gamma_power(chain: Chain, u: float) -> float:
    """t, from a uniform u. Gamma(a) is Gamma(a + 1) · u^(1/a), which surely ends at the floor if u < `floor_share`."""
    return (chain.local_scale * gamma(chain, chain.local_shape + 1)) ** chain.local_power * u ** (
        chain.local_power / chain.local_shape
    )


@inlined
def _other_local(chain: Chain, u: float, factor: float) -> float:
    if chain.local_dist == TWO_POINT:
        return SLAB if u < chain.pi else SMALLEST
    if chain.local_dist == GAMMA_POWER:
        return SMALLEST if u < chain.floor_share else max(factor * _draw_gamma_power(chain, u), SMALLEST)
    return math.nan


@inlined
def _rayleigh(u: float) -> float:
    return math.sqrt(-2 * math.log(u))


@apart
def _draw_other(chain: Chain, factor: float) -> float:
    return _other_local(chain, uniform(chain), factor)


@inlined
def draw_local(chain: Chain, factor: float) -> float:
    """λ from its prior given the factor."""
    return factor * half_t(chain, chain.local_df) if chain.local_dist == HALF_T else _draw_other(chain, factor)


@inlined
def draw_local_scales(chain: Chain, local: Array, factor: Array) -> None:
    """Every column's λ from the prior, and its factor if it has one."""
    if chain.local_dist != HALF_T:
        fill_uniform(chain, local)
        if chain.local_dist == GAMMA_POWER and (chain.local_shape, chain.local_scale, chain.local_power) == (
            1.0,
            2.0,
            0.5,
        ):
            for j in range(chain.d):
                local[j] = _rayleigh(local[j])
            return
        for j in range(chain.d):
            factor[j] = _rayleigh(uniform(chain)) if chain.plus else 1.0
            local[j] = _other_local(chain, local[j], factor[j])
        return
    if chain.local_df == 1:
        fill_half_cauchy(chain, local)
    else:
        for j in range(chain.d):
            local[j] = half_t(chain, chain.local_df)
    if chain.plus:
        for j in range(chain.d):
            factor[j] = half_t(chain, chain.local_df)
            local[j] *= factor[j]


@inlined
def adopt_factor(chain: Chain, factor: Array, drawn: Array, j: int) -> None:
    """Take over column j's factor from those that `draw_local_scales` drew."""
    if chain.plus:
        factor[j] = drawn[j]


@kernel
def update_factors(chain: Chain, arrays: Arrays) -> None:
    """Update how λ splits into its two factors, at fixed λ, for each column of the working set.

    One factor gets an independence proposal from its prior (Tierney 1994). In the horseshoe+ the two then change places
    with probability ½, as their prior is the same.
    """
    if not chain.plus:
        return
    alike = chain.local_dist == HALF_T
    for slot in range(chain.working_size):
        j = arrays.working_set[slot]
        local, old = arrays.local[j], arrays.factor[j]
        if alike:
            new = half_t(chain, chain.local_df)
            densities = local_density(chain, local, new) / local_density(chain, local, old)
        else:
            new = _rayleigh(uniform(chain))
            densities = _other_ratio(chain, local, new, local, old)
        ratio = densities
        if uniform(chain) < ratio:
            arrays.factor[j] = new
        if alike and uniform(chain) < 0.5:
            arrays.factor[j] = local / arrays.factor[j]
