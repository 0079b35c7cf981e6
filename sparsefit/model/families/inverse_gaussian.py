"""Positive measurements with Var y = μ³/λ, where λ is the shape."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from sparsefit.arrays import Array
from sparsefit.model.families.base import Numbers, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import Positive


class InverseGaussian(Positive):
    name = "inverse_gaussian"
    title = "inverse Gaussian regression"
    suits = "a positive, very skewed measurement"
    links = ("log", "inverse_squared")
    in_target_units = ("shape",)

    @property
    def convex(self) -> bool:
        return self.link != "log"

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        shape = dispersion["shape"]
        return 0.5 * (np.log(shape / (2 * np.pi)) - 3 * np.log(y) - shape * (y / self.mean(eta) - 1) ** 2 / y)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return (mean_y if self.link == "log" else 4 / mean_y**3) / dispersion["shape"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return rng.wald(np.maximum(self.mean(eta), np.finfo(float).tiny), dispersion["shape"], eta.shape)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        shape, mu = dispersion["shape"], self.mean(eta)
        root = np.sqrt(shape / y)
        return np.asarray(ndtr(root * (y / mu - 1)) + np.exp(2 * shape / mu + log_ndtr(-root * (y / mu + 1))))

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return {"shape": mean_y**3 / sd_y**2}

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        if self.link == "inverse_squared":
            root = np.sqrt(eta)
            return mu * eta / 2 - root, (mu - 1 / root) / 2, root**-3.0 / 4
        # The loss is not convex in η, so the curvature is kept at or above its expectation.
        inverse = np.exp(-eta)
        ratio = mu * inverse
        return inverse * (ratio / 2 - 1), inverse * (1 - ratio), inverse * np.maximum(2 * ratio - 1, 1)

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        return {"shape": 1 / (1 / reference["shape"] + ((mu - mean) ** 2 / (mu * mean**2)) @ share)}


FAMILY = InverseGaussian
