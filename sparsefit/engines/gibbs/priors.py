"""All that the engine knows of the shrinkage priors. No other file of the engine branches on the prior.

The moves assume that β ~ N(0, v) with 1/v = 1/(τλ)² + 1/c², and that the λ are independent, with one distribution that
depends on no sampled parameter. To add a prior with another such distribution, give that a code, an entry in `PRIORS`,
and a branch in `_describe_local`, `local_density` and `draw_local`. Constants of its own go in `FIELDS`.
"""

import math

import numpy as np
from scipy.special import betaln

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.families import add_dispersion_prior, log_half_t, pseudo_variance
from sparsefit.engines.gibbs.state import Arrays, Chain, fields
from sparsefit.engines.gibbs.streams import fill_normal, half_t, uniform
from sparsefit.errors import SamplingError
from sparsefit.model.priors.global_local import GlobalLocal

LOCAL_HALF_T = 0
GLOBAL_HALF_T, GLOBAL_HALF_NORMAL, GLOBAL_FIXED = range(3)

# The distribution of λ / factor, by the prior's name. The factor is 1, but in the horseshoe+ a second such variable.
PRIORS = {
    "regularized_horseshoe": LOCAL_HALF_T,
    "horseshoe": LOCAL_HALF_T,
    "hierarchical_shrinkage": LOCAL_HALF_T,
    "horseshoe_plus": LOCAL_HALF_T,
}
GLOBAL_DISTS = {"half_t": GLOBAL_HALF_T, "half_normal": GLOBAL_HALF_NORMAL, "fixed": GLOBAL_FIXED}

# The priors' part of a chain's record. A `slab_df` of 0 fixes c, which is infinite without a slab.
FIELDS = [
    *fields(np.int64, "local_dist plus global_dist scale_by_sigma"),
    *fields(np.float64, "local_df local_constant global_df global_scale slab_scale slab_df"),
]


def _code(codes: dict[str, int], name: str, kind: str) -> int:
    if name not in codes:
        raise SamplingError(
            f'The Gibbs engine has no {kind} `{name}`. It covers {", ".join(codes)}. Use `sampler.engine: "stan"`.'
        )
    return codes[name]


def describe_prior(chain: Chain, prior: GlobalLocal) -> None:
    """Write the prior to the record, or refuse one that the kernels do not know."""
    chain["local_dist"] = _code(PRIORS, prior.name, "prior")
    chain["global_dist"] = _code(GLOBAL_DISTS, prior.global_dist, "`global_dist`")
    _describe_local(chain, prior)
    for name in ("global_df", "global_scale", "scale_by_sigma"):
        chain[name] = getattr(prior, name)
    chain["slab_scale"] = prior.slab_scale or math.inf
    chain["slab_df"] = (prior.slab_scale and prior.slab_df) or 0.0


def _describe_local(chain: Chain, prior: GlobalLocal) -> None:
    if chain["local_dist"] == LOCAL_HALF_T:
        chain["plus"], chain["local_df"] = prior.plus, prior.local_df
        chain["local_constant"] = 2 / math.sqrt(prior.local_df) / math.exp(betaln(0.5, prior.local_df / 2))
    else:
        raise SamplingError(f"The Gibbs engine has no density for the local scales of code {chain['local_dist']}.")


def start_scales(chain: Chain, tau_scale: float, information: Array, jitter: Array) -> None:
    """Start τ and c at typical values, times the two factors in `jitter` if they are sampled."""
    # However wide τ's prior is, start where a few coefficients matter: the first sweeps are cheap there.
    sparse = min(tau_scale, 10 / np.sqrt(information).sum())
    chain["tau"] = tau_scale if chain["global_dist"] == GLOBAL_FIXED else jitter[0] * sparse
    chain["c"] = chain["slab_scale"] * (jitter[1] if chain["slab_df"] else 1)


def sampled_scales(chain: Chain) -> tuple[bool, bool]:
    """Whether τ has a distribution of its own, and whether c has."""
    return chain["global_dist"] != GLOBAL_FIXED, chain["slab_df"] > 0


def reported_scales(prior: GlobalLocal) -> tuple[str, ...]:
    return ("tau",) if prior.slab_scale is None else ("tau", "c")


@inlined
def variance(tau: float, c: float, local: float) -> float:
    """v with 1/v = 1/(τλ)² + 1/c²."""
    square = tau * local * tau * local
    return square / (1 + square / (c * c))


@inlined
def local_density(chain: Chain, local: float, factor: float) -> float:
    """The prior density of log λ given the factor. It must integrate to 1, since a proposal mixes it with another."""
    t = local / factor
    if chain.local_dist == LOCAL_HALF_T:
        if chain.local_df == 1:
            return chain.local_constant * t / (1 + t * t)
        return chain.local_constant * t * math.exp(-(chain.local_df + 1) / 2 * math.log1p(t * t / chain.local_df))
    return math.nan


@inlined
def draw_local(chain: Chain, factor: float) -> float:
    """λ from its prior given the factor."""
    if chain.local_dist == LOCAL_HALF_T:
        return factor * half_t(chain, chain.local_df)
    return math.nan


@inlined
def draw_local_scales(chain: Chain, local: Array, factor: Array, scratch: Array) -> None:
    """Every column's λ from the prior, and its factor if it has one."""
    if chain.local_dist == LOCAL_HALF_T and chain.local_df == 1:
        fill_normal(chain, local)
        fill_normal(chain, scratch)
        for j in range(local.size):
            local[j] = abs(local[j] / scratch[j])
    else:
        for j in range(chain.d):
            local[j] = draw_local(chain, 1.0)
    if chain.plus:
        for j in range(chain.d):
            factor[j] = draw_local(chain, 1.0)
            local[j] *= factor[j]


@inlined
def adopt_factor(chain: Chain, factor: Array, drawn: Array, j: int) -> None:
    """Take over column j's factor from those that `draw_local_scales` drew."""
    if chain.plus:
        factor[j] = drawn[j]


@kernel
def update_factors(chain: Chain, arrays: Arrays) -> None:
    """Horseshoe+: update how λ splits into two half-t factors, at fixed λ, for each column of the working set.

    One factor gets an independence proposal from its prior (Tierney 1994). Then the two change places with probability
    ½, as their prior is the same.
    """
    if not chain.plus:
        return
    for slot in range(chain.working_size):
        j = arrays.working_set[slot]
        local, new = arrays.local[j], draw_local(chain, 1.0)
        ratio = local_density(chain, local, new) / local_density(chain, local, arrays.factor[j])
        if uniform(chain) < ratio:
            arrays.factor[j] = new
        if uniform(chain) < 0.5:
            arrays.factor[j] = local / arrays.factor[j]


@inlined
def scale_slab(chain: Chain, growth: float) -> None:
    """Multiply c by `growth`, unless the prior fixes it."""
    if chain.slab_df > 0:
        chain.c *= growth


@inlined
def follow_dispersion(chain: Chain) -> None:
    """Bring a τ that is a fixed multiple of σ̃ up to date."""
    if chain.global_dist == GLOBAL_FIXED and chain.scale_by_sigma:
        chain.tau = chain.global_scale * math.sqrt(pseudo_variance(chain))


@apart
def log_hyperprior(chain: Chain) -> float:
    """The joint density of the logarithms of those of τ, c and the dispersion that are sampled, up to a constant."""
    density = 0.0
    tau = chain.tau / chain.global_scale
    if chain.scale_by_sigma:
        tau /= math.sqrt(pseudo_variance(chain))
    if chain.global_dist == GLOBAL_HALF_T:
        density += log_half_t(tau, chain.global_df)
    elif chain.global_dist == GLOBAL_HALF_NORMAL:
        density += math.log(tau) - tau * tau / 2
    elif chain.global_dist != GLOBAL_FIXED:
        return math.nan
    if chain.slab_df > 0:
        inverse = chain.slab_scale / chain.c
        density += chain.slab_df * (math.log(inverse) - inverse * inverse / 2)
    return add_dispersion_prior(chain, density)
