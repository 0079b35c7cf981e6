"""What families share whose targets are of one kind: any number, counts, or positive numbers."""

import numpy as np

from sparsefit.arrays import Array, Mask
from sparsefit.data.variables import Variables
from sparsefit.data.words import quote
from sparsefit.model.families.base import Family, Fault, Numbers, Terms

# NumPy's Poisson generator refuses rates near the largest 64-bit integer.
LARGEST_RATE = 1e18
ROBUST = '`family: "student_t"`'


def not_a_count(y: Array) -> Mask:
    return ~np.isfinite(y) | (y < 0) | (y != np.floor(y))


def _transform(variables: Variables, formula: str, family: str) -> str:
    """The mend of fitting a function of the target. `family` is the field as a message quotes it."""
    target = quote(variables.encoding.target)
    offset = " Put the `offset` on that scale too." if variables.encoding.offset else ""
    return (
        f"Add a column with {formula.format(target)}, make it the `target` with {family}, "
        f"and put {target} in `exclude`.{offset}"
    )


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

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        y = variables.y
        if np.isin(y, (0, 1)).all():
            return 'The target is only ever 0 or 1, so use `family: "binomial"`.'
        # A family on the log scale is skewed only as far as its values vary relative to their mean.
        if fault in ("zeros", "skew_up", "spread_rises") and y.std() > 0.3 * y.mean():
            offset = " The `offset` must then be a logarithm." if variables.encoding.offset else ""
            if not not_a_count(y).any():
                return f'The target looks like counts, so use `family: "negative_binomial"`.{offset}'
            if y.min() > 0:
                return f'Use `family: "gamma"` with `sampler.engine: "auto"`, for amounts that vary by factors.{offset}'
        if fault in ("zeros", "tails"):
            return super().mend_residuals(fault, variables)
        if fault in ("skew_up", "skew_down"):
            return self.mend_added_skew()
        return (
            "If the target is a logarithm or another transform, fit it as it was measured, or the reverse. Otherwise "
            "fit the noisy and the quiet kinds of sample apart, and report only the effects that hold in both."
        )

    def mend_added_skew(self) -> str | None:
        """For skewed noise that is the same at every mean. It costs precision, and biases only the intercept."""
        return f"Use {ROBUST}, which gives the long tail less say."

    def describe_scaling(self, how: str) -> str:
        return f"The predictors and the outcome were {how}"


class Counts(Family):
    links = ("log",)
    support = "a whole number, 0 or more"
    discrete = True

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return not_a_count(y)

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        if fault == "zeros":
            return super().mend_residuals(fault, variables)
        return _transform(variables, "log({} + 1)", ROBUST)


class Positive(Family):
    engines = ("stan", "gibbs")
    dispersion = ("shape",)
    support = "a number above 0"

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return ~np.isfinite(y) | (y <= 0)

    def target_scaling(self, variables: Variables, intercept: bool) -> dict[str, float]:
        mean = float(np.average(variables.y, weights=variables.weights))
        if self.link == "log":
            return {"y_scale": mean, "eta_shift": float(np.log(mean))}
        return {"y_scale": mean, "eta_scale": float(self.linear_predictor(mean))}

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        if fault == "spread_falls":
            return f"The noise may not grow with the mean at all: use {ROBUST}, and set no `link`."
        return _transform(variables, "log({})", f"{ROBUST} and no `link`")

    def describe_scaling(self, how: str) -> str:
        return f"The predictors were {how}, the outcome was divided by its mean"
