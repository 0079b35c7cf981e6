"""Several classes with no order, by the softmax. Every class has coefficients, and none is a reference.

η has the classes on a last axis. Coefficients are in the order of their columns, and within a column in the classes'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from sparsefit.arrays import Array
from sparsefit.data.variables import Encoding, Request
from sparsefit.model.families.base import Claim, Family, Local, Numbers, Target
from sparsefit.model.families.binomial import Binomial
from sparsefit.model.families.classes import Classes, at_class
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.losses.softmax import SoftmaxLoss


@dataclass(frozen=True)
class Multinomial(Classes):
    name = "multinomial"
    title = "multinomial (softmax) regression"
    suits = "several classes with no order"
    links = ("logit",)
    fields = ("classes",)  # an offset or an intercept that all classes share would cancel
    ordered = False
    score_names = ("accuracy",)

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        return Claim(2, f"the target has {target.counts.size} labels") if target.numbers is None else None

    @property
    def width(self) -> int:
        return len(self.classes)

    def coefficient_names(self, columns: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{column}[{label}]" for column in columns for label in self.classes)

    def coefficient_sum_squares(self, sum_squares: Array) -> Array:
        """Scaled so that S/σ̃² is S_j p_k (1 − p_k): class k's pseudo-variance is 1/(p_k (1 − p_k))."""
        return np.outer(sum_squares, self._information / self._information.mean()).ravel()

    @property
    def _information(self) -> Array:
        return np.array(self.shares) * (1 - np.array(self.shares))

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        """That of the average class. `coefficient_sum_squares` holds what sets each class apart."""
        return float(1 / self._information.mean())

    def linear_predictor(self, mu: Numbers) -> Array:
        """The mean over the classes, which is free."""
        return np.zeros(np.shape(mu))

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        return at_class(log_softmax(eta, axis=-1), y)

    def slopes(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> tuple[Array, Array]:
        """For each class's η, with the others held."""
        p = softmax(eta, axis=-1)
        return p * (1 - p), (y[..., None] == np.arange(self.width)) - p

    def profile(self, eta: Array, given: Dispersion) -> Array:
        return np.asarray(softmax(eta, axis=-1))

    def response(self, eta: Array, given: Dispersion) -> Array:
        """Classes with no order have no mean."""
        return np.full(eta.shape[:-1], np.nan)

    def forecast(self, rng: np.random.Generator, eta: Array, given: Dispersion, trials: Numbers = 1.0) -> Array:
        return self.response(eta, given)

    def locals(self, y: Array, times: Array) -> list[Local]:
        """Given the other classes, each is a logit with an offset."""
        binomial: Family = Binomial("logit")
        return [Local(binomial, (y == k).astype(float), np.zeros(y.size)) for k in range(self.width)]

    def local_offset(self, k: int, eta: Array, given: Dispersion) -> Array:
        return -np.asarray(logsumexp(np.delete(eta, k, axis=-1), axis=-1))

    def projection_loss(self, weights: Array, times: Array) -> SoftmaxLoss:
        return SoftmaxLoss(self.width, weights)

    def describe_auxiliary(self) -> Iterator[str]:
        yield (
            "Each predictor had a coefficient for each class, with no reference class, and the prior guess counted "
            "them all. Intercepts and covariates' coefficients are given less their mean over the classes."
        )

    def describe_effect(self, encoding: Encoding) -> str:
        return f"the log-odds of that class of {encoding.target} against any class whose own effect is zero"


FAMILY = Multinomial
