"""Measurements with normal noise."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from sparsefit.arrays import Array
from sparsefit.data.variables import Request, Variables
from sparsefit.model.families.base import Claim, Fault, Numbers, Target
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.supports import Real


class Gaussian(Real):
    name = "gaussian"
    title = "linear regression"
    suits = "a measurement"
    engines = ("stan", "gibbs")
    dispersion = ("sigma",)
    conjugate = True

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        return Claim(0, "the target is a number that can take many values")

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        sigma = dispersion["sigma"]
        return -0.5 * ((y - eta) / sigma) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return dispersion["sigma"] ** 2

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return eta + dispersion["sigma"] * rng.standard_normal(eta.shape)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(ndtr((y - eta) / dispersion["sigma"]))

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        if fault == "tails":
            return 'Use `family: "student_t"`, which gives extreme rows less say.'
        return super().mend_residuals(fault, variables)

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return {"sigma": sd_y}

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        return {"sigma": np.sqrt(reference["sigma"] ** 2 + (mu - mean) ** 2 @ share)}


FAMILY = Gaussian
