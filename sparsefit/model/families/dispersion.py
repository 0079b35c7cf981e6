"""The parameters that a family may have beside η, each with its prior.

`sigma_scale` is the scale of σ's half-t prior, or None for Jeffreys' prior. The other parameters ignore it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array

Dispersion = Mapping[str, Any]
"""Values by public name: `sigma`, `shape`, `phi`, `nu`."""

DISPERSION_DF = 3.0  # σ / sigma_scale, 1/√shape and 1/√phi are half-t with these degrees of freedom
NU_SHAPE, NU_RATE = 2.0, 0.1  # ν is gamma, cut off below 1


@dataclass(frozen=True)
class Parameter(ABC):
    subject: str  # of the methods paragraph's sentence
    trace_title: str | None  # None: the report draws no trace
    typical: float = 1.0  # at which the prior of m_eff is shown, when the user names no value
    lowest: float = 0.0

    @abstractmethod
    def draw(self, rng: np.random.Generator, sigma_scale: float | None) -> float:
        """One draw from the prior."""

    @abstractmethod
    def log_prior(self, value: Array, sigma_scale: float | None) -> Array:
        """The prior density of log(value − `lowest`), up to a constant."""

    @abstractmethod
    def describe(self, jeffreys: bool) -> str:
        """The prior, as a sentence."""


def _log_half_t(spread: Array) -> Array:
    return np.log(spread) - (DISPERSION_DF + 1) / 2 * np.log1p(spread**2 / DISPERSION_DF)


class Scale(Parameter):
    def draw(self, rng: np.random.Generator, sigma_scale: float | None) -> float:
        if sigma_scale is None:
            raise ValueError("Jeffreys' prior is improper, so nothing can be drawn from it.")
        return sigma_scale * abs(rng.standard_t(DISPERSION_DF))

    def log_prior(self, value: Array, sigma_scale: float | None) -> Array:
        return np.zeros_like(value) if sigma_scale is None else _log_half_t(value / sigma_scale)

    def describe(self, jeffreys: bool) -> str:
        prior = "Jeffreys' prior" if jeffreys else "a half-t(3) prior scaled by the outcome's spread"
        return f"The {self.subject} had {prior}."


class Precision(Parameter):
    def draw(self, rng: np.random.Generator, sigma_scale: float | None) -> float:
        return abs(rng.standard_t(DISPERSION_DF)) ** -2

    def log_prior(self, value: Array, sigma_scale: float | None) -> Array:
        return _log_half_t(value**-0.5)

    def describe(self, jeffreys: bool) -> str:
        return f"The inverse square root of the {self.subject} had a half-t(3, 0, 1) prior."


class DegreesOfFreedom(Parameter):
    def draw(self, rng: np.random.Generator, sigma_scale: float | None) -> float:
        while (nu := rng.gamma(NU_SHAPE, 1 / NU_RATE)) <= self.lowest:
            pass
        return nu

    def log_prior(self, value: Array, sigma_scale: float | None) -> Array:
        return (NU_SHAPE - 1) * np.log(value) - NU_RATE * value + np.log(value - self.lowest)

    def describe(self, jeffreys: bool) -> str:
        return f"The {self.subject} had a gamma(2, 0.1) prior above 1."


DISPERSIONS: dict[str, Parameter] = {
    "sigma": Scale("residual scale σ", "σ, the noise level"),
    "shape": Precision("shape", "Shape"),
    "phi": Precision("dispersion φ", "φ, the dispersion"),
    "nu": DegreesOfFreedom("degrees of freedom ν", None, typical=20.0, lowest=1.0),
}
