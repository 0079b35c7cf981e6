"""The prior with all of its constants as numbers, and draws from it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sparsefit.arrays import Array
from sparsefit.errors import InputError
from sparsefit.model.families.base import Dispersion, Family
from sparsefit.model.priors.tau0 import tau0_per_sigma
from sparsefit.model.shrinkage import m_eff, prior_variance, shrinkage
from sparsefit.model.spec import PriorSpec

INTERCEPT_SCALE = 10.0
UNPENALIZED_SCALE = 2.5
DISPERSION_DF = 3.0  # σ / sigma_scale, 1/√shape and 1/√phi are half-t with these degrees of freedom
NU_SHAPE, NU_RATE = 2.0, 0.1  # ν is gamma, cut off below 1
SMALLEST_P0 = 1e-6  # nearer than this to 0 or D, τ₀ is lost in rounding


@dataclass(frozen=True)
class Prior:
    """Everything on the prior's scale. The constants that come from y are fixed here, not read from a design."""

    local_df: float
    plus: bool  # λ is the product of two half-t
    global_dist: Literal["half_t", "half_normal", "fixed"]
    global_df: float  # of `half_t`; 1 is the half-Cauchy
    global_scale: float
    scale_by_sigma: bool  # τ's scale is `global_scale` times σ̃
    slab_scale: float | None  # None: no slab
    slab_df: float | None  # None: c is `slab_scale`
    intercept_scale: float
    unpenalized_scale: float
    sigma_scale: float | None  # None: Jeffreys' prior
    mean_y: float  # μ in the pseudo-variance
    sum_squares: Array  # S, (D,)

    def tau_scale(self, family: Family, dispersion: Dispersion) -> Any:
        """The scale of τ's prior at this dispersion: τ₀, where the user gave `p0`."""
        if not self.scale_by_sigma:
            return self.global_scale
        return self.global_scale * np.sqrt(family.pseudo_variance(self.mean_y, dispersion))

    def information(self, family: Family, dispersion: Dispersion) -> Array:
        """S_j / σ̃²: (D,), or (draws, D) for a dispersion of shape (draws, 1)."""
        return self.sum_squares / family.pseudo_variance(self.mean_y, dispersion)


def with_default_p0(spec: PriorSpec, d: int) -> tuple[PriorSpec, tuple[str, ...]]:
    """The spec with a scale for τ, and a note if the user gave none."""
    if spec.p0 is not None or spec.global_scale is not None:
        return spec, ()
    p0 = min(5.0, d / 2)
    note = f"No `prior.p0` was given, so {p0:g} of the {d:,} predictors were expected to matter. Give your own guess."
    return spec.model_copy(update={"p0": p0}), (note,)


def resolve_prior(spec: PriorSpec, sum_squares: Array, mean_y: float, sd_y: float) -> Prior:
    """Turn a spec that has `p0` or `global_scale` into numbers."""
    local_df, plus, d = spec.local_df or 1.0, spec.type == "horseshoe_plus", sum_squares.size
    if spec.global_scale is not None:
        global_scale = spec.global_scale
    elif spec.p0 is not None and SMALLEST_P0 <= spec.p0 <= d - SMALLEST_P0:
        global_scale = tau0_per_sigma(spec.p0, sum_squares, local_df, plus)
    else:
        raise InputError(
            f"`prior.p0` is {spec.p0:g}, but it must lie between 0 and the number of penalized predictors, {d}. "
            f"Give the number that you expect to matter, such as {min(5, d / 2):g}.",
            field="prior.p0",
        )
    return Prior(
        local_df=local_df,
        plus=plus,
        global_dist="half_t" if spec.global_dist == "half_cauchy" else spec.global_dist,
        global_df=spec.global_df or 1.0,
        global_scale=global_scale,
        scale_by_sigma=spec.global_scale is None or bool(spec.scale_by_sigma),
        slab_scale=spec.slab_scale,
        slab_df=spec.slab_df,
        intercept_scale=spec.intercept_scale or INTERCEPT_SCALE,
        unpenalized_scale=spec.unpenalized_scale or UNPENALIZED_SCALE,
        sigma_scale=None if spec.sigma == "jeffreys" else sd_y,
        mean_y=mean_y,
        sum_squares=sum_squares,
    )


def _half_t(rng: np.random.Generator, df: float, shape: tuple[int, ...]) -> Array:
    if df == 1:
        return np.tan(np.pi / 2 * (1 - rng.random(shape)))  # several times faster than the general generator
    return np.abs(rng.standard_t(df, shape))


@dataclass(frozen=True)
class Scales:
    """Draws of the shrinkage prior's scales."""

    tau: Array  # (draws, 1)
    c: Array | None  # (draws, 1)
    variance: Array  # v, (draws, D)
    m_eff: Array  # (draws,)


def draw_scales(rng: np.random.Generator, prior: Prior, family: Family, dispersion: Dispersion, draws: int) -> Scales:
    """τ, c, v and m_eff from the prior, given the dispersion."""
    column, shape = (draws, 1), (draws, prior.sum_squares.size)
    if prior.global_dist == "half_t":
        unit_tau = _half_t(rng, prior.global_df, column)
    else:
        unit_tau = np.ones(column) if prior.global_dist == "fixed" else np.abs(rng.standard_normal(column))
    tau = unit_tau * prior.tau_scale(family, dispersion)
    c = None if prior.slab_scale is None else np.full(column, prior.slab_scale)
    if c is not None and prior.slab_df is not None:
        c = c * np.sqrt(prior.slab_df / rng.chisquare(prior.slab_df, column))
    local = _half_t(rng, prior.local_df, shape)
    if prior.plus:
        local *= _half_t(rng, prior.local_df, shape)
    variance = prior_variance(tau, local, c)
    return Scales(tau, c, variance, m_eff(shrinkage(variance, prior.information(family, dispersion))))


def draw_dispersion(rng: np.random.Generator, prior: Prior, name: str) -> float:
    """One draw of `sigma`, `shape`, `phi` or `nu` from its prior."""
    if name == "nu":
        while (nu := rng.gamma(NU_SHAPE, 1 / NU_RATE)) <= 1:
            pass
        return nu
    spread = abs(rng.standard_t(DISPERSION_DF))
    if name != "sigma":
        return spread**-2
    if prior.sigma_scale is None:
        raise ValueError("Jeffreys' prior is improper, so nothing can be drawn from it.")
    return prior.sigma_scale * spread


@dataclass(frozen=True)
class PriorDraw:
    """One draw of the whole model, with a Posterior's names."""

    beta: Array  # (D,)
    gamma: Array  # (K,)
    variance: Array  # (D,)
    parameters: dict[str, float]


def draw_prior(
    rng: np.random.Generator, prior: Prior, family: Family, *, unpenalized: int = 0, intercept: bool = True
) -> PriorDraw:
    """All parameters from the prior, for a model with `unpenalized` such columns."""
    dispersion = {name: draw_dispersion(rng, prior, name) for name in family.dispersion}
    scales = draw_scales(rng, prior, family, dispersion, 1)
    parameters = dispersion | {"tau": scales.tau.item(), "m_eff": scales.m_eff.item()}
    if scales.c is not None:
        parameters["c"] = scales.c.item()
    if intercept:
        parameters["intercept"] = rng.normal(0, prior.intercept_scale)
    beta = rng.normal(0, np.sqrt(scales.variance[0]))
    return PriorDraw(beta, rng.normal(0, prior.unpenalized_scale, unpenalized), scales.variance[0], parameters)
