"""What families share whose targets are of one kind: any number, counts, or positive numbers."""

import numpy as np

from sparsefit.arrays import Array, Mask
from sparsefit.data.variables import Variables
from sparsefit.model.families.base import Family, Numbers, Terms

# NumPy's Poisson generator refuses rates near the largest 64-bit integer.
LARGEST_RATE = 1e18


def not_a_count(y: Array) -> Mask:
    return ~np.isfinite(y) | (y < 0) | (y != np.floor(y))


class Real(Family):
    """y is η plus noise of scale σ."""

    links = ("identity",)
    in_target_units = ("sigma",)

    def target_scaling(self, variables: Variables, intercept: bool) -> dict[str, float]:
        center, spread = self.target_spread(variables.y, variables.offset, variables.weights, intercept)
        return {"y_center": center, "y_scale": spread, "eta_shift": center, "eta_scale": spread}

    def typical_mean(self, given: float | None) -> float | None:
        return None

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        """Least squares, also for noise that is no exponential family."""
        residual = eta - mu
        return residual**2 / 2, residual, np.ones_like(eta)

    def describe_scaling(self, how: str) -> str:
        return f"The predictors and the outcome were {how}"


class Counts(Family):
    links = ("log",)
    support = "a whole number, 0 or more"
    discrete = True

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return not_a_count(y)


class Positive(Family):
    dispersion = ("shape",)
    support = "a number above 0"

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return ~np.isfinite(y) | (y <= 0)

    def target_scaling(self, variables: Variables, intercept: bool) -> dict[str, float]:
        mean = float(np.average(variables.y, weights=variables.weights))
        if self.link == "log":
            return {"y_scale": mean, "eta_shift": float(np.log(mean))}
        return {"y_scale": mean, "eta_scale": float(self.linear_predictor(mean))}

    def describe_scaling(self, how: str) -> str:
        return f"The predictors were {how}, the outcome was divided by its mean"
