"""Measurements with outliers: Student-t noise of scale σ and ν degrees of freedom."""

from typing import Any

import numpy as np
from scipy.special import betaln, stdtr

from sparsefit.arrays import Array
from sparsefit.model.families.base import Numbers
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import Real


class StudentT(Real):
    name = "student_t"
    title = "linear regression with Student-t errors"
    suits = "a measurement with outliers"
    engines = ("stan", "gibbs")
    dispersion = ("sigma", "nu")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        sigma, nu = dispersion["sigma"], dispersion["nu"]
        constant = betaln(0.5, nu / 2) + np.log(sigma * np.sqrt(nu))
        return -(nu + 1) / 2 * np.log1p(((y - eta) / sigma) ** 2 / nu) - constant

    def slopes(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> tuple[Array, Array]:
        sigma, nu, residual = dispersion["sigma"], dispersion["nu"], y - eta
        return trials / self.pseudo_variance(eta, dispersion), (nu + 1) * residual / (nu * sigma**2 + residual**2)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return dispersion["sigma"] ** 2 * (dispersion["nu"] + 3) / (dispersion["nu"] + 1)

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return eta + dispersion["sigma"] * rng.standard_t(dispersion["nu"], eta.shape)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(stdtr(dispersion["nu"], (y - eta) / dispersion["sigma"]))

    def mend_added_skew(self) -> str | None:
        return None

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return {"sigma": sd_y, "nu": 10.0}

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        """By matching moments."""
        nu = reference["nu"]
        return {"sigma": np.sqrt(reference["sigma"] ** 2 + (mu - mean) ** 2 @ share * (nu + 1) / (nu + 3)), "nu": nu}


FAMILY = StudentT
