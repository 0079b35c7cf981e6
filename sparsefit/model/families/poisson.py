"""Counts whose variance equals their mean."""

from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaln

from sparsefit.arrays import Array
from sparsefit.data.variables import Variables
from sparsefit.model.families.base import Fault, Numbers, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import LARGEST_RATE, Counts


class Poisson(Counts):
    name = "poisson"
    title = "Poisson regression"
    suits = "counts that vary by chance alone"
    engines = ("stan", "gibbs")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        return y * eta - np.exp(eta) - gammaln(y + 1)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 1 / mean_y

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(rng.poisson(np.minimum(self.mean(eta), LARGEST_RATE)), dtype=float)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.where(y < 0, 0.0, gammaincc(y + 1, self.mean(eta)))

    def can_be_overdispersed(self, trials: Array) -> bool:
        return True

    def mend_dispersion(self, variables: Variables, too_much: bool) -> str:
        if too_much:
            return 'Use `family: "negative_binomial"`, which estimates the extra variation.'
        if variables.y.max() == 1:
            return 'The target is only ever 0 or 1, so use `family: "binomial"`.'
        return (
            'If each count has a known maximum, use `family: "binomial"` with that column as `trials`. '
            'Otherwise use `family: "gaussian"`, which estimates the spread.'
        )

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        if fault in ("tails", "skew_up", "spread_rises"):
            return self.mend_dispersion(variables, too_much=True)
        return super().mend_residuals(fault, variables)

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        mean = np.exp(eta)
        return mean - mu * eta, mean - mu, mean


FAMILY = Poisson
