"""Positive measurements with Var y = μ²/α, where α is the shape."""

from typing import Any

import numpy as np
from scipy.special import digamma, gammainc, gammaln

from sparsefit.arrays import Array
from sparsefit.model.families.base import Numbers, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import Positive


class Gamma(Positive):
    name = "gamma"
    title = "gamma regression"
    suits = "a positive, skewed measurement"
    links = ("log", "inverse")

    def typical_mean(self, given: float | None) -> float | None:
        return None if self.link == "log" else super().typical_mean(given)

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        alpha = dispersion["shape"]
        log_ratio = np.log(y) + (-eta if self.link == "log" else np.log(eta))
        return alpha * (np.log(alpha) + log_ratio - np.exp(log_ratio)) - np.log(y) - gammaln(alpha)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return (1 if self.link == "log" else mean_y**-2) / dispersion["shape"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        alpha = dispersion["shape"]
        return self.mean(eta) * rng.gamma(alpha, 1 / alpha, eta.shape)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(gammainc(dispersion["shape"], dispersion["shape"] * y / self.mean(eta)))

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return {"shape": mean_y**2 / sd_y**2}

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        if self.link == "inverse":
            return mu * eta - np.log(eta), mu - 1 / eta, eta**-2.0
        ratio = mu * np.exp(-eta)
        return ratio + eta, 1 - ratio, ratio

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        """The root α of log α − ψ(α) = log α₀ − ψ(α₀) + deviance; the left side is close to linear in 1/α."""
        deviance = (mu / mean - 1 - np.log(mu / mean)) @ share
        wanted = np.log(reference["shape"]) - digamma(reference["shape"]) + deviance
        shape = 0.5 / wanted
        for _ in range(12):
            shape = shape * (np.log(shape) - digamma(shape)) / wanted
        return {"shape": shape}


FAMILY = Gamma
