"""The observation models: support, links, log-likelihood, pseudo-variance and simulation, each defined once.

Arrays broadcast. `dispersion` maps public names (`sigma`, `shape`, `phi`, `nu`) to values.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, expit, gammaln, logit

from sparsefit.arrays import Array
from sparsefit.errors import InputError

FamilyName = Literal["gaussian", "binomial", "poisson", "gamma", "inverse_gaussian", "negative_binomial", "student_t"]
LinkName = Literal["identity", "logit", "log", "inverse", "inverse_squared"]
Dispersion = Mapping[str, Any]
Numbers = Array | float
Mask = NDArray[np.bool_]

# NumPy's Poisson generator refuses rates near the largest 64-bit integer.
LARGEST_RATE = 1e18


def _positive(eta: Array) -> Array:
    return np.where(eta > 0, eta, np.nan)


LINKS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "identity": (lambda mu: mu, lambda eta: eta),
    "logit": (logit, expit),
    "log": (np.log, np.exp),
    "inverse": (lambda mu: 1 / mu, lambda eta: 1 / _positive(eta)),
    "inverse_squared": (lambda mu: mu**-2.0, lambda eta: _positive(eta) ** -0.5),
}


@dataclass(frozen=True)
class Family(ABC):
    link: LinkName

    name: ClassVar[FamilyName]
    links: ClassVar[tuple[LinkName, ...]]  # the default first
    dispersion: ClassVar[tuple[str, ...]] = ()
    support: ClassVar[str] = "any number"
    discrete: ClassVar[bool] = False

    def mean(self, eta: Array) -> Array:
        """μ (binomial: the probability of success). NaN where an inverse link has η ≤ 0."""
        with np.errstate(over="ignore"):
            return LINKS[self.link][1](eta)

    def linear_predictor(self, mu: Numbers) -> Array:
        """The η that gives this μ."""
        return LINKS[self.link][0](np.asarray(mu, dtype=float))

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        """Which targets lie outside the support."""
        return ~np.isfinite(y)

    def log_likelihood(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """The full log density of each target, constants included. −∞ where an inverse link has η ≤ 0."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            density = self._log_density(y, eta, dispersion, trials)
        return np.where(eta > 0, density, -np.inf) if self.link.startswith("inverse") else density

    @abstractmethod
    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array: ...

    @abstractmethod
    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        """σ̃², the inverse Fisher information about η of one row at μ = ȳ (Piironen & Vehtari 2017, §3.5)."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """One target for each η."""


def _not_a_count(y: Array) -> Mask:
    return ~np.isfinite(y) | (y < 0) | (y != np.floor(y))


class Gaussian(Family):
    name = "gaussian"
    links = ("identity",)
    dispersion = ("sigma",)

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        sigma = dispersion["sigma"]
        return -0.5 * ((y - eta) / sigma) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma)

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return dispersion["sigma"] ** 2

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return eta + dispersion["sigma"] * rng.standard_normal(eta.shape)


class StudentT(Family):
    name = "student_t"
    links = ("identity",)
    dispersion = ("sigma", "nu")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        sigma, nu = dispersion["sigma"], dispersion["nu"]
        constant = betaln(0.5, nu / 2) + np.log(sigma * np.sqrt(nu))
        return -(nu + 1) / 2 * np.log1p(((y - eta) / sigma) ** 2 / nu) - constant

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return dispersion["sigma"] ** 2 * (dispersion["nu"] + 3) / (dispersion["nu"] + 1)

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return eta + dispersion["sigma"] * rng.standard_t(dispersion["nu"], eta.shape)


class Binomial(Family):
    name = "binomial"
    links = ("logit",)
    support = "0 or 1, two labels, or with `trials` a whole number from 0 to the row's trials"
    discrete = True

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return _not_a_count(y) | (y > trials)

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        # Split by sign, so that a huge η on the right side costs nothing to rounding.
        wrong_side = np.where(eta > 0, trials - y, -y) * eta
        return ways - wrong_side - trials * np.log1p(np.exp(-np.abs(eta)))

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return 1 / (mean_y * (1 - mean_y))

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(rng.binomial(np.asarray(trials).astype(np.int64), self.mean(eta)), dtype=float)


class Counts(Family):
    links = ("log",)
    support = "a whole number, 0 or more"
    discrete = True

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return _not_a_count(y)


class Poisson(Counts):
    name = "poisson"

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        return y * eta - np.exp(eta) - gammaln(y + 1)

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return 1 / mean_y

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(rng.poisson(np.minimum(self.mean(eta), LARGEST_RATE)), dtype=float)


class NegativeBinomial(Counts):
    """Var y = μ + μ²/φ."""

    name = "negative_binomial"
    dispersion = ("phi",)

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        phi = dispersion["phi"]
        log_odds = eta - np.log(phi)
        ways = -betaln(y + 1, phi) - np.log(y + phi)
        return ways + y * log_odds - (y + phi) * np.logaddexp(0, log_odds)

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return 1 / mean_y + 1 / dispersion["phi"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        phi = dispersion["phi"]
        rate = np.minimum(self.mean(eta), LARGEST_RATE) * rng.gamma(phi, 1 / phi, eta.shape)
        return np.asarray(rng.poisson(np.minimum(rate, LARGEST_RATE)), dtype=float)


class Positive(Family):
    dispersion = ("shape",)
    support = "a number above 0"

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return ~np.isfinite(y) | (y <= 0)


class Gamma(Positive):
    """Var y = μ²/α, with α the shape."""

    name = "gamma"
    links = ("log", "inverse")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        alpha = dispersion["shape"]
        log_ratio = np.log(y) + (-eta if self.link == "log" else np.log(eta))
        return alpha * (np.log(alpha) + log_ratio - np.exp(log_ratio)) - np.log(y) - gammaln(alpha)

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return (1 if self.link == "log" else mean_y**-2) / dispersion["shape"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        alpha = dispersion["shape"]
        return self.mean(eta) * rng.gamma(alpha, 1 / alpha, eta.shape)


class InverseGaussian(Positive):
    """Var y = μ³/λ, with λ the shape."""

    name = "inverse_gaussian"
    links = ("log", "inverse_squared")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        shape = dispersion["shape"]
        return 0.5 * (np.log(shape / (2 * np.pi)) - 3 * np.log(y) - shape * (y / self.mean(eta) - 1) ** 2 / y)

    def pseudo_variance(self, mean_y: float, dispersion: Dispersion) -> Any:
        return (mean_y if self.link == "log" else 4 / mean_y**3) / dispersion["shape"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return rng.wald(np.maximum(self.mean(eta), np.finfo(float).tiny), dispersion["shape"], eta.shape)


FAMILIES: dict[str, type[Family]] = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "poisson": Poisson,
    "gamma": Gamma,
    "inverse_gaussian": InverseGaussian,
    "negative_binomial": NegativeBinomial,
    "student_t": StudentT,
}


def get_family(name: str, link: LinkName | None = None) -> Family:
    """The family with this link, or with its default one."""
    family = FAMILIES[name]
    if link is not None and link not in family.links:
        choices = " or ".join(f"`{choice}`" for choice in family.links)
        raise InputError(f"The `{name}` family has no `{link}` link. Use {choices}.", field="link")
    return family(link or family.links[0])
