"""The laws of a local scale λ, and the global scale that a guess `p0` implies (Piironen & Vehtari 2017, §3.3).

The slab is left out. With a_j = τ √S_j / σ̃, the share of coefficient j that escapes shrinkage is
1 − κ_j = a_j²λ²/(1 + a_j²λ²).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln, expit, gammainc, gammaln

from sparsefit.arrays import Array

# The integrands are smooth in log λ and vanish at both ends, where the trapezoid rule converges geometrically.
STEP = 0.1
# Above this many distinct a_j, the moments are interpolated between as many knots.
KNOTS = 400
LOWEST_NODE = -1000  # in steps. A λ below it counts as being there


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
    def log_density(self, local: Array) -> Array:
        """Of log λ, up to a constant. Of a product, that of its first factor."""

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
            from scipy.interpolate import CubicSpline  # here, since few fits need it and every start would pay for it

            moments = np.exp(CubicSpline(knots, np.log(np.maximum(moments, 1e-300)), axis=1)(log_a))
        return float(moments[0] @ counts), float((moments[1] - moments[0] ** 2) @ counts)

    def tau0_per_sigma(self, p0: float, sum_squares: Array) -> float:
        """τ₀ / σ̃, where τ₀ solves E[m_eff | τ₀] = p0. `sum_squares` is S, (D,), and 0 < p0 < D."""
        from scipy.optimize import brentq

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

    def log_density(self, local: Array) -> Array:
        return np.log(local) - (self.df + 1) / 2 * np.log1p(local**2 / self.df)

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
class GammaPower(LocalScale):
    """λ = (scale · g)^power, with g ~ Gamma(shape)."""

    shape: float
    scale: float
    power: float

    @property
    def tail_index(self) -> float:
        return np.inf

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(rng.gamma(self.shape, self.scale, shape) ** self.power)

    def masses(self) -> tuple[Array, Array]:
        highest = self.power * np.log(self.scale * (2 * self.shape + 700))
        log_local = STEP * np.arange(LOWEST_NODE, highest / STEP)
        below = gammainc(self.shape, np.exp((log_local + STEP / 2) / self.power) / self.scale)
        if self.power / np.sqrt(self.shape) < STEP:  # too narrow for the trapezoid rule: each node has its cell's mass
            return log_local, np.diff(below, prepend=0.0)
        constant = gammaln(self.shape) + self.shape * np.log(self.scale) + np.log(self.power / STEP)
        return log_local, np.append(below[0], np.exp(self.log_density(np.exp(log_local[1:])) - constant))

    def log_density(self, local: Array) -> Array:
        return self.shape / self.power * np.log(local) - local ** (1 / self.power) / self.scale

    def describe(self) -> str:
        return "the square roots of exponential variables" if self == RAYLEIGH else "powers of gamma variables"


RAYLEIGH = GammaPower(1.0, scale=2.0, power=0.5)  # N(0, λ²) is then the standard Laplace distribution


@dataclass(frozen=True)
class Product(LocalScale):
    """Of two independent draws."""

    first: LocalScale
    second: LocalScale

    @property
    def tail_index(self) -> float:
        return min(self.first.tail_index, self.second.tail_index)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.first.draw(rng, shape) * self.second.draw(rng, shape)

    def masses(self) -> tuple[Array, Array]:
        (first_nodes, first), (second_nodes, second) = self.first.masses(), self.second.masses()
        mass = np.convolve(first, second)
        return first_nodes[0] + second_nodes[0] + STEP * np.arange(mass.size), mass

    def log_density(self, local: Array) -> Array:
        return self.first.log_density(local)

    def describe(self) -> str:
        return f"products of two {self.first.describe()} variables"
