"""What a projection minimizes: the KL divergence from the reference's predictions to a submodel's.

With the dispersion held still, that is the submodel's negative log-likelihood with the reference's mean μ in place of
the target, less terms without η. Student-t is no exponential family, and its location is projected by least squares.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import digamma

from sparsefit.arrays import Array

Terms = tuple[Array, Array, Array]
Divergence = Callable[[Array, Array, Array], Terms]
"""(η, μ, φ) to each row's loss, its slope in η and its curvature. Only the negative binomial reads φ."""


def _squares(eta: Array, mu: Array, phi: Array) -> Terms:
    residual = eta - mu
    return residual**2 / 2, residual, np.ones_like(eta)


def _softplus(eta: Array) -> Terms:
    """log(1 + exp η) and its two derivatives, from one exponential."""
    small = np.exp(-np.abs(eta))
    share = 1 / (1 + small)
    return np.maximum(eta, 0) + np.log1p(small), np.where(eta > 0, share, small * share), small * share**2


def _binomial(eta: Array, mu: Array, phi: Array) -> Terms:
    value, slope, curvature = _softplus(eta)
    return value - mu * eta, slope - mu, curvature


def _negative_binomial(eta: Array, mu: Array, phi: Array) -> Terms:
    value, slope, curvature = _softplus(eta - np.log(phi))
    return (mu + phi) * value - mu * eta, (mu + phi) * slope - mu, (mu + phi) * curvature


def _poisson(eta: Array, mu: Array, phi: Array) -> Terms:
    mean = np.exp(eta)
    return mean - mu * eta, mean - mu, mean


def _gamma_log(eta: Array, mu: Array, phi: Array) -> Terms:
    ratio = mu * np.exp(-eta)
    return ratio + eta, 1 - ratio, ratio


def _gamma_inverse(eta: Array, mu: Array, phi: Array) -> Terms:
    return mu * eta - np.log(eta), mu - 1 / eta, eta**-2.0


def _inverse_gaussian_log(eta: Array, mu: Array, phi: Array) -> Terms:
    # The loss is not convex in η, so the curvature is kept at or above its expectation.
    inverse = np.exp(-eta)
    ratio = mu * inverse
    return inverse * (ratio / 2 - 1), inverse * (1 - ratio), inverse * np.maximum(2 * ratio - 1, 1)


def _inverse_gaussian_inverse_squared(eta: Array, mu: Array, phi: Array) -> Terms:
    root = np.sqrt(eta)
    return mu * eta / 2 - root, (mu - 1 / root) / 2, root**-3.0 / 4


DIVERGENCES: dict[tuple[str, str], Divergence] = {
    ("gaussian", "identity"): _squares,
    ("student_t", "identity"): _squares,
    ("binomial", "logit"): _binomial,
    ("poisson", "log"): _poisson,
    ("negative_binomial", "log"): _negative_binomial,
    ("gamma", "log"): _gamma_log,
    ("gamma", "inverse"): _gamma_inverse,
    ("inverse_gaussian", "log"): _inverse_gaussian_log,
    ("inverse_gaussian", "inverse_squared"): _inverse_gaussian_inverse_squared,
}


def project_dispersion(
    family: str, reference: Mapping[str, Array], mu: Array, mean: Array, weights: Array
) -> dict[str, Array]:
    """The submodel's dispersion per draw: the reference's, widened by what the submodel fails to explain.

    `mu` and `mean` (draws, n) are the reference's means and the submodel's. The result minimizes the divergence for the
    Gaussian, gamma and inverse Gaussian, and matches moments for the negative binomial and Student-t.
    """
    share = weights / weights.sum()
    if family == "gaussian":
        return {"sigma": np.sqrt(reference["sigma"] ** 2 + (mu - mean) ** 2 @ share)}
    if family == "student_t":
        nu = reference["nu"]
        return {"sigma": np.sqrt(reference["sigma"] ** 2 + (mu - mean) ** 2 @ share * (nu + 1) / (nu + 3)), "nu": nu}
    if family == "inverse_gaussian":
        return {"shape": 1 / (1 / reference["shape"] + ((mu - mean) ** 2 / (mu * mean**2)) @ share)}
    if family == "gamma":
        return {"shape": _gamma_shape(reference["shape"], (mu / mean - 1 - np.log(mu / mean)) @ share)}
    if family == "negative_binomial":
        phi = reference["phi"]
        excess = mu**2 / phi[:, None] + (mu - mean) ** 2
        for _ in range(4):
            precision = share / (1 + mean / phi[:, None]) ** 2
            phi = (precision * mean**2).sum(axis=1) / (precision * excess).sum(axis=1)
        return {"phi": phi}
    return {}


def _gamma_shape(reference: Array, deviance: Array) -> Array:
    """The root α of log α − ψ(α) = log α₀ − ψ(α₀) + deviance; the left side is close to linear in 1/α."""
    wanted = np.log(reference) - digamma(reference) + deviance
    shape = 0.5 / wanted
    for _ in range(12):
        shape = shape * (np.log(shape) - digamma(shape)) / wanted
    return shape
