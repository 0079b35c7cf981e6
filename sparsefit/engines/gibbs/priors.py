"""The shrinkage priors as the engine knows them: this file has what all columns share, and local_scales.py the rest.

The moves assume that β ~ N(0, v) with 1/v = 1/(τλ)² + 1/c², and that the λ are independent, with one distribution. To
add a prior, give it an entry in `PRIORS`. Spike-and-slab has τ = 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import betaln

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.families import add_dispersion_prior, log_half_t, pseudo_variance
from sparsefit.engines.gibbs.local_scales import GAMMA_POWER, HALF_T, LAWS, SLAB, SMALLEST, TWO_POINT
from sparsefit.engines.gibbs.state import Arrays, Chain, Records, fields
from sparsefit.engines.gibbs.streams import gamma
from sparsefit.errors import SamplingError
from sparsefit.model.priors.base import Prior

GLOBAL_HALF_T, GLOBAL_HALF_NORMAL, GLOBAL_FIXED, GLOBAL_INVERSE_CHI = range(4)
GLOBAL_DISTS = {
    "half_t": GLOBAL_HALF_T,
    "half_normal": GLOBAL_HALF_NORMAL,
    "fixed": GLOBAL_FIXED,
    "inverse_chi": GLOBAL_INVERSE_CHI,
}

# The priors' part of a chain's record. A `slab_df` of 0 fixes c, which is infinite without a slab. π is
# Beta(1, `pi_shape`), or fixed if that is 0.
FIELDS = [
    *fields(np.int64, "global_dist scale_by_sigma"),
    *fields(np.float64, "global_df global_scale slab_scale slab_df pi_shape"),
]


def _half_t(chain: Chain, prior: Any) -> None:
    _global_scale(chain, prior)
    chain["local_dist"], chain["plus"], chain["local_df"] = HALF_T, prior.plus, prior.local_df
    chain["local_constant"] = 2 / math.sqrt(prior.local_df) / math.exp(betaln(0.5, prior.local_df / 2))


def _gamma_power(chain: Chain, prior: Any) -> None:
    _global_scale(chain, prior)
    law = prior.local.first if prior.plus else prior.local
    chain["local_dist"], chain["plus"] = GAMMA_POWER, prior.plus
    chain["local_shape"], chain["local_scale"], chain["local_power"] = law.shape, law.scale, law.power
    chain["local_constant"] = -math.lgamma(law.shape) - math.log(law.power)
    chain["floor_share"] = (1e-10 * SMALLEST) ** (law.shape / law.power)


def _two_point(chain: Chain, prior: Any) -> None:
    chain["local_dist"], chain["global_dist"], chain["global_scale"] = TWO_POINT, GLOBAL_FIXED, 1.0
    chain["pi"], chain["pi_shape"] = prior.share, prior.second_shape or 0.0


def _global_scale(chain: Chain, prior: Any) -> None:
    chain["global_dist"] = _known(GLOBAL_DISTS, prior.global_dist, "`global_dist`")
    for name in ("global_df", "global_scale", "scale_by_sigma"):
        chain[name] = getattr(prior, name)


PRIORS: dict[str, Callable[[Chain, Any], None]] = {
    **dict.fromkeys(("regularized_horseshoe", "horseshoe", "hierarchical_shrinkage", "horseshoe_plus"), _half_t),
    **dict.fromkeys(("laplace", "dirichlet_laplace", "r2d2"), _gamma_power),
    "spike_and_slab": _two_point,
}


def _known(entries: dict[str, Any], name: str, kind: str) -> Any:
    if name not in entries:
        raise SamplingError(
            f'The Gibbs engine has no {kind} `{name}`. It covers {", ".join(entries)}. Use `sampler.engine: "stan"`.'
        )
    return entries[name]


def describe_prior(chain: Chain, prior: Prior) -> None:
    """Write the prior to the record, or refuse one that the kernels do not know."""
    _known(PRIORS, prior.name, "prior")(chain, prior)
    if chain["local_dist"] not in LAWS:
        raise SamplingError(f"The Gibbs engine has no density for the local scales of code {chain['local_dist']}.")
    chain["slab_scale"] = prior.slab_scale or math.inf
    chain["slab_df"] = (prior.slab_scale and prior.slab_df) or 0.0


def start_scales(
    chain: Chain, arrays: Arrays, tau_scale: float, information: Array, jitter: Array, rng: np.random.Generator
) -> None:
    """Start τ and c at typical values, times the two factors in `jitter` if they are sampled, and then each λ."""
    chain["c"], d = chain["slab_scale"] * (jitter[1] if chain["slab_df"] else 1), information.size
    # However wide the prior is, start where a few coefficients matter: the first sweeps are cheap there.
    sparse = min(tau_scale, 10 / np.sqrt(information).sum()) if chain["local_dist"] == HALF_T else tau_scale
    chain["tau"] = tau_scale if chain["global_dist"] == GLOBAL_FIXED else jitter[0] * sparse
    if chain["local_dist"] == HALF_T:
        arrays.local[:] = np.exp(rng.uniform(-1, 1, d))
    elif chain["local_dist"] == GAMMA_POWER:
        drawn = rng.gamma(chain["local_shape"], chain["local_scale"], d) ** chain["local_power"]
        arrays.local[:] = np.maximum(drawn, SMALLEST)
    else:
        arrays.local[:] = np.where(rng.random(d) < min(chain["pi"], 10 / d), SLAB, SMALLEST)


def make_room_for(chain: Chain, arrays: Arrays, beta: Array) -> None:
    """Raise the λ of a start's nonzero coefficients, so that those are likely under the prior."""
    needed = (beta != 0) * SLAB if chain["local_dist"] == TWO_POINT else np.abs(beta) / chain["tau"]
    np.maximum(arrays.local, needed, out=arrays.local)


def entry_odds(chain: Chain, root_info: Array) -> Array:
    """Roughly, for tuning: each column's prior odds of being large, times the price of its spread."""
    if chain["local_dist"] == HALF_T:
        return chain["tau"] * root_info / 10
    return np.full(root_info.size, min(chain["pi"] or chain["local_shape"], 1 / root_info.size**0.5) / 3)


def sampled_scales(chain: Chain) -> tuple[bool, bool]:
    """Whether τ has a distribution of its own, and whether c has."""
    return chain["global_dist"] != GLOBAL_FIXED, chain["slab_df"] > 0


def reported_scales(prior: Prior) -> tuple[str, ...]:
    return ("pi" if prior.exact_zeros else "tau", *(() if prior.slab_scale is None else ("c",)))


@inlined
def variance(tau: float, c: float, local: float) -> float:
    """v with 1/v = 1/(τλ)² + 1/c²."""
    square = tau * local * tau * local
    return square / (1 + square / (c * c))


@inlined
def reported_beta(chain: Chain, beta: float, local: float) -> float:
    return 0.0 if chain.local_dist == TWO_POINT and local == SMALLEST else beta


@apart
def update_inclusion(record: Records, local: Array) -> None:
    """Spike-and-slab: draw π from its Beta distribution given how many coefficients of any class are not zero."""
    chain, included = record[0], 0
    if chain.pi_shape > 0:
        for j in range(local.size):
            included += local[j] == SLAB
        inside, outside = gamma(chain, 1.0 + included), gamma(chain, chain.pi_shape + local.size - included)
        for k in range(record.size):
            record[k].pi = inside / (inside + outside)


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
    elif chain.global_dist == GLOBAL_INVERSE_CHI:
        density += -chain.global_df * (math.log(tau) + 1 / (2 * tau * tau))
    elif chain.global_dist != GLOBAL_FIXED:
        return math.nan
    if chain.slab_df > 0:
        inverse = chain.slab_scale / chain.c
        density += chain.slab_df * (math.log(inverse) - inverse * inverse / 2)
    return add_dispersion_prior(chain, density)
