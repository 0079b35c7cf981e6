"""Counts whose variance equals their mean."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from sparsefit.arrays import Array
from sparsefit.model.families.base import Numbers, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import LARGEST_RATE, Counts


class Poisson(Counts):
    name = "poisson"
    title = "Poisson regression"
    engines = ("stan", "gibbs")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        return y * eta - np.exp(eta) - gammaln(y + 1)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 1 / mean_y

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(rng.poisson(np.minimum(self.mean(eta), LARGEST_RATE)), dtype=float)

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        mean = np.exp(eta)
        return mean - mu * eta, mean - mu, mean


FAMILY = Poisson
