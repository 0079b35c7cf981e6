"""The maps between the mean μ and the linear predictor η."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sparsefit.arrays import Array

Map = Callable[[Array], Array]


@dataclass(frozen=True)
class Link:
    eta: Map  # of μ
    mean: Map  # of η; NaN where there is none
    slope: Map  # dμ/dη, of μ
    effect: str  # what a coefficient changes, in words
    means: tuple[float, float] = (1e-50, 1e50)  # between which η and the slope are safe to compute with
    positive: bool = False  # η must be above 0
    unitless: bool = False  # η does not have the target's unit, nor a power of it


def _positive(eta: Array) -> Array:
    return np.where(eta > 0, eta, np.nan)


LINKS = {
    "identity": Link(lambda mu: mu, lambda eta: eta, np.ones_like, "{target}", (-np.inf, np.inf)),
    "logit": Link(
        logit, expit, lambda mu: mu * (1 - mu), "the log-odds of {target}", (1e-12, 1 - 1e-12), unitless=True
    ),
    "log": Link(np.log, np.exp, lambda mu: mu, "the logarithm of the mean of {target}", unitless=True),
    "inverse": Link(
        lambda mu: 1 / mu,
        lambda eta: 1 / _positive(eta),
        lambda mu: -(mu**2),
        "the reciprocal of the mean of {target}",
        positive=True,
    ),
    "inverse_squared": Link(
        lambda mu: mu**-2.0,
        lambda eta: _positive(eta) ** -0.5,
        lambda mu: -(mu**3) / 2,
        "the reciprocal of the squared mean of {target}",
        positive=True,
    ),
}


def softplus(eta: Array) -> tuple[Array, Array, Array]:
    """log(1 + exp η) and its two derivatives, from one exponential."""
    small = np.exp(-np.abs(eta))
    total = 1 + small
    share = 1 / total
    return np.maximum(eta, 0) + np.log(total), np.maximum(small, eta > 0) * share, small * share * share
