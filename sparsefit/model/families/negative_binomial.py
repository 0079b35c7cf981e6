"""Counts with Var y = μ + μ²/φ."""

from typing import Any

import numpy as np
from scipy.special import betainc, betaln

from sparsefit.arrays import Array
from sparsefit.data.variables import Request
from sparsefit.model.families.base import Claim, Numbers, Target, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.links import softplus
from sparsefit.model.families.supports import LARGEST_RATE, Counts


class NegativeBinomial(Counts):
    name = "negative_binomial"
    title = "negative binomial regression"
    suits = "counts"
    engines = ("stan", "gibbs")
    dispersion = ("phi",)

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        y = target.numbers
        if y is None or not target.whole:
            return None
        # An age or a score is a whole number too, but it keeps far from zero.
        near_zero = 0 <= y.min() <= min(y.mean() / 4, max(5, y.mean() / 10))
        return Claim(1, "the target looks like counts") if near_zero and y.std() > y.mean() / 2 else None

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        phi = dispersion["phi"]
        log_odds = eta - np.log(phi)
        ways = -betaln(y + 1, phi) - np.log(y + phi)
        return ways + y * log_odds - (y + phi) * np.logaddexp(0, log_odds)

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 1 / mean_y + 1 / dispersion["phi"]

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        phi = dispersion["phi"]
        rate = np.minimum(self.mean(eta), LARGEST_RATE) * rng.gamma(phi, 1 / phi, eta.shape)
        return np.asarray(rng.poisson(np.minimum(rate, LARGEST_RATE)), dtype=float)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        phi = dispersion["phi"]
        return np.where(y < 0, 0.0, betainc(phi, y + 1, phi / (phi + self.mean(eta))))

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        value, slope, curvature = softplus(eta - np.log(phi))
        return (mu + phi) * value - mu * eta, (mu + phi) * slope - mu, (mu + phi) * curvature

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        """By matching moments."""
        phi = reference["phi"]
        excess = mu**2 / phi[:, None] + (mu - mean) ** 2
        for _ in range(4):
            precision = share / (1 + mean / phi[:, None]) ** 2
            phi = (precision * mean**2).sum(axis=1) / (precision * excess).sum(axis=1)
        return {"phi": phi}


FAMILY = NegativeBinomial
