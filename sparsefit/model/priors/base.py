"""What a prior must tell. Every one is a normal scale mixture, β_j ~ N(0, v_j), so κ and m_eff mean the same in all."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import DISPERSIONS, Dispersion
from sparsefit.model.shrinkage import m_eff, shrinkage

INTERCEPT_SCALE = 10.0
UNPENALIZED_SCALE = 2.5
LEVEL_DF, LEVEL_SCALE = 3.0, 1.0  # the sd of a random intercept is half-t with these
SMALLEST_P0 = 1e-6  # nearer than this to 0 or D, what it sets is lost in rounding

Settings = Mapping[str, Any]
"""The fields of a request's `prior`."""


def checked_p0(p0: float, d: int) -> float:
    if not SMALLEST_P0 <= p0 <= d - SMALLEST_P0:
        raise InputError(
            f"`prior.p0` is {p0:g}, but it must lie between 0 and the number of penalized predictors, {d}. "
            f"Give the number that you expect to matter, such as {min(5, d / 2):g}.",
            field="prior.p0",
        )
    return p0


def guess(settings: Settings) -> str:
    return f"a prior guess of {settings['p0']:g} relevant predictor{'' if settings['p0'] == 1 else 's'}"


@dataclass(frozen=True)
class Scales:
    """Draws of a prior's scales."""

    shared: dict[str, Array]  # those that all coefficients share, such as `tau` and `c`, each (draws, 1)
    variance: Array  # v, (draws, D)


@dataclass(frozen=True)
class PriorDraw:
    """One draw of the whole model, with a Posterior's names."""

    beta: Array  # (D,)
    gamma: Array  # (K,)
    variance: Array  # (D,)
    parameters: dict[str, float]
    levels: Array  # (L,)


@dataclass(frozen=True, kw_only=True)
class Prior(ABC):
    """All constants as numbers, on the prior's scale. Those that come from y are fixed here, not read from a design."""

    name: ClassVar[str]
    title: ClassVar[str]  # as a paper names it
    engines: ClassVar[tuple[str, ...]] = ("stan",)  # those that have a branch for it
    fields: ClassVar[Settings]  # of a request's `prior`, that only some priors take, with their defaults
    global_dists: ClassVar[tuple[str, ...]] = ()  # the values that its `global_dist` takes
    exact_zeros: ClassVar[bool] = False  # a coefficient is exactly zero in some draws
    light_tails: ClassVar[bool] = False  # a coefficient has a prior variance, even without a slab

    slab_scale: float | None  # None: no slab limits a large coefficient
    slab_df: float | None  # None: c is `slab_scale`
    intercept_scale: float
    unpenalized_scale: float
    level_scale: float = LEVEL_SCALE
    sigma_scale: float | None  # None: Jeffreys' prior
    mean_y: float  # μ in the pseudo-variance
    sum_squares: Array  # S, (D,)

    @classmethod
    def resolve(cls, settings: Settings, sum_squares: Array, mean_y: float, sd_y: float) -> Self:
        """Turn settings that have `p0`, or a scale in its place, into numbers."""
        return cls(
            slab_scale=settings["slab_scale"],
            intercept_scale=settings["intercept_scale"] or INTERCEPT_SCALE,
            unpenalized_scale=settings["unpenalized_scale"] or UNPENALIZED_SCALE,
            sigma_scale=None if settings["sigma"] == "jeffreys" else sd_y,
            mean_y=mean_y,
            sum_squares=sum_squares,
            **cls._own_constants(settings, sum_squares),
        )

    @classmethod
    @abstractmethod
    def _own_constants(cls, settings: Settings, sum_squares: Array) -> dict[str, Any]:
        """The fields that the subclass adds, with its sparsity set so that the prior mean of m_eff is `p0`."""

    @classmethod
    @abstractmethod
    def describe(cls, settings: Settings, sparsity: Mapping[str, str], has_dispersion: bool) -> Iterator[str]:
        """Sentences for a methods paragraph. `sparsity` is that method's answer, as text."""

    @abstractmethod
    def draw_scales(self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int) -> Scales:
        """Independent draws, given the dispersion."""

    @abstractmethod
    def draw_tally(
        self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int, sizes: Index
    ) -> tuple[Scales, Index]:
        """As `draw_scales`, at a cost free of D: K variances (draws, K), and for groups of coefficients of these
        `sizes`, how many have each variance, (draws, groups, K). Any others have none.
        """

    @property
    @abstractmethod
    def tally_size(self) -> int:
        """That K."""

    @abstractmethod
    def variance_tail(self, variance: Array, shared: Mapping[str, Array]) -> Array:
        """P(v_j > `variance`) given the shared scales, which broadcast against it."""

    @abstractmethod
    def central(self, family: Family, dispersion: Dispersion) -> dict[str, Any]:
        """The central value of the shared parameter that governs the sparsity, such as `tau`, by its name."""

    @abstractmethod
    def sparsity(self, family: Family, dispersion: Dispersion) -> dict[str, float]:
        """The constant that `p0` sets, by its name."""

    @abstractmethod
    def m_eff_moments(self, family: Family, dispersion: Dispersion) -> tuple[float, float]:
        """m_eff's mean and variance at that central value, without the slab."""

    @abstractmethod
    def switched_off(self, coefficients: int) -> Self:
        """For only the first so many coefficients, which it holds at zero for all purposes: a baseline's prior."""

    @abstractmethod
    def cost_of_no_noise(self, coefficients: int) -> float:
        """The power of σ with which the prior density of so many nonzero coefficients falls as σ → 0."""

    def in_fixed_units(self, family: Family) -> Self:
        """The same prior with σ̃ worked into its constants, for a family that has no dispersion."""
        return self

    def information(self, family: Family, dispersion: Dispersion) -> Array:
        """S_j / σ̃²: (D,), or (draws, D) for a dispersion of shape (draws, 1)."""
        return self.sum_squares / family.pseudo_variance(self.mean_y, dispersion)

    def m_eff(self, variance: Array, family: Family, dispersion: Dispersion) -> Array:
        return m_eff(shrinkage(variance, self.information(family, dispersion)))

    def draw_dispersion(self, rng: np.random.Generator, name: str) -> float:
        return DISPERSIONS[name].draw(rng, self.sigma_scale)

    def unpenalized_scales(self, unpenalized: int, intercept: bool) -> Array:
        """The prior sd of the intercept, if there is one, and then of so many unpenalized coefficients."""
        return np.array([self.intercept_scale] * intercept + [self.unpenalized_scale] * unpenalized, dtype=float)

    def draw(
        self,
        rng: np.random.Generator,
        family: Family,
        *,
        unpenalized: int = 0,
        intercept: bool = True,
        levels: Mapping[str, int] = {},
    ) -> PriorDraw:
        """All parameters, for a model with `unpenalized` such columns, and so many `levels` for each `sd[…]`."""
        dispersion = {name: self.draw_dispersion(rng, name) for name in family.dispersion}
        scales = self.draw_scales(rng, family, dispersion, 1)
        parameters = dispersion | {name: value.item() for name, value in scales.shared.items()}
        parameters["m_eff"] = self.m_eff(scales.variance, family, dispersion).item()
        for name in family.intercepts if intercept else ():
            parameters[name] = rng.normal(0, self.intercept_scale)
        beta = rng.normal(0, np.sqrt(scales.variance[0]))
        gamma = rng.normal(0, self.unpenalized_scale, unpenalized * family.width)
        parameters |= family.draw_auxiliary(rng)
        parameters |= {name: self.level_scale * abs(rng.standard_t(LEVEL_DF)) for name in levels}
        intercepts = [rng.normal(0, parameters[name], size) for name, size in levels.items()]
        return PriorDraw(beta, gamma, scales.variance[0], parameters, np.concatenate([[], *intercepts]))
