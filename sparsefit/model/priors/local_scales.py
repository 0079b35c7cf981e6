"""The laws of a local scale λ, and the global scale that a guess `p0` implies (Piironen & Vehtari 2017, §3.3).

The slab is left out. With a_j = τ √S_j / σ̃, the share of coefficient j that escapes shrinkage is
1 − κ_j = a_j²λ²/(1 + a_j²λ²).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import betaln, expit

from sparsefit.arrays import Array

# The integrands are smooth in log λ and vanish at both ends, where the trapezoid rule converges geometrically.
STEP = 0.1
# Above this many distinct a_j, the moments are interpolated between as many knots.
KNOTS = 400


class LocalScale(ABC):
    @property
    @abstractmethod
    def tail_index(self) -> float:
        """P(λ > t) falls as t to minus this power. Infinite for a lighter tail."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array: ...

    @abstractmethod
    def masses(self) -> tuple[Array, Array]:
        """Nodes in log λ that are STEP apart, and numbers in proportion to the density of log λ there."""

    @abstractmethod
    def describe(self) -> str:
        """What follows "the local scales were"."""

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """Nodes in log λ and their probabilities."""
        log_local, mass = self.masses()
        return log_local, mass / mass.sum()

    def m_eff_moments(self, a: Array) -> tuple[float, float]:
        """Mean and variance of m_eff given τ and σ̃, for `a` of shape (D,)."""
        log_a, counts = np.unique(np.round(np.log(a), 10), return_counts=True)
        knots = log_a if log_a.size <= KNOTS else np.linspace(log_a[0], log_a[-1], KNOTS)
        log_local, mass = self.distribution
        escaped = expit(2 * (knots[:, None] + log_local))
        moments = np.stack([escaped @ mass, escaped**2 @ mass])
        if knots is not log_a:
            moments = np.exp(CubicSpline(knots, np.log(np.maximum(moments, 1e-300)), axis=1)(log_a))
        return float(moments[0] @ counts), float((moments[1] - moments[0] ** 2) @ counts)

    def tau0_per_sigma(self, p0: float, sum_squares: Array) -> float:
        """τ₀ / σ̃, where τ₀ solves E[m_eff | τ₀] = p0. `sum_squares` is S, (D,), and 0 < p0 < D."""
        root_s = np.sqrt(sum_squares)

        def excess(log_scale: float) -> float:
            return self.m_eff_moments(np.exp(log_scale) * root_s)[0] - p0

        return float(np.exp(brentq(excess, -300 - np.log(root_s.max()), 60 - np.log(root_s.min()), xtol=1e-12)))


def draw_half_t(rng: np.random.Generator, df: float, shape: tuple[int, ...]) -> Array:
    if df == 1:
        return np.tan(np.pi / 2 * (1 - rng.random(shape)))  # several times faster than the general generator
    return np.abs(rng.standard_t(df, shape))


@dataclass(frozen=True)
class HalfT(LocalScale):
    """One degree of freedom is the half-Cauchy, for which the paper has closed forms."""

    df: float

    @property
    def tail_index(self) -> float:
        return self.df

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return draw_half_t(rng, self.df, shape)

    def masses(self) -> tuple[Array, Array]:
        log_local = STEP * np.arange(-400, int(40 / min(self.df, 1) / STEP) + 1)
        log_density = (
            np.log(2 / np.sqrt(self.df))
            - betaln(0.5, self.df / 2)
            + log_local
            - (self.df + 1) / 2 * np.logaddexp(0, 2 * log_local - np.log(self.df))
        )
        return np.asarray(log_local, dtype=float), np.exp(log_density) * STEP

    def describe(self) -> str:
        return "half-Cauchy" if self.df == 1 else f"half-t({self.df:g})"

    def m_eff_moments(self, a: Array) -> tuple[float, float]:
        if self.df == 1:
            return float(np.sum(a / (1 + a))), float(np.sum(a / (1 + a) / (1 + a)) / 2)
        return super().m_eff_moments(a)

    def tau0_per_sigma(self, p0: float, sum_squares: Array) -> float:
        root_s = np.sqrt(sum_squares)
        if self.df == 1 and np.ptp(root_s) == 0:
            return float(p0 / (root_s.size - p0) / root_s[0])
        return super().tau0_per_sigma(p0, sum_squares)


@dataclass(frozen=True)
class Product(LocalScale):
    """Of two independent draws of `factor`."""

    factor: LocalScale

    @property
    def tail_index(self) -> float:
        return self.factor.tail_index

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.factor.draw(rng, shape) * self.factor.draw(rng, shape)

    def masses(self) -> tuple[Array, Array]:
        log_local, mass = self.factor.masses()
        mass = np.convolve(mass, mass)
        return 2 * log_local[0] + STEP * np.arange(mass.size), mass

    def describe(self) -> str:
        return f"products of two {self.factor.describe()} variables"
