"""Survival: a Poisson loss over rows and intervals, in which each interval has a log hazard θ_k (Holford 1980).

A reference expects m_ik events of row i in interval k, over the time that the row was at risk there. The loss
Σ w_i (E_ik exp(η_i + θ_k) − m_ik (η_i + θ_k)) needs only m's sums by row and by interval, so rows are never stacked.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from sparsefit.arrays import Array
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.losses.base import Expansion, Loss


@dataclass(frozen=True)
class HazardLoss(Loss):
    """Its own parameters are θ of all intervals but the first, whose θ is 0."""

    exposure: Array  # E, (K, n), times the rows' weights
    shares: Sequence[str]  # (K,), the parameters that multiply it in a reference

    @property
    def own(self) -> int:
        return len(self.shares) - 1

    def expected(self, eta: Array, parameters: Dispersion) -> Array:
        """The weighted events of each interval, and then of each row."""
        shares, risk = np.hstack([parameters[name] for name in self.shares]), np.exp(eta)
        return np.hstack([shares * (risk @ self.exposure.T), risk * (shares @ self.exposure)])

    def start(self, expected: Array) -> tuple[Array, Array]:
        theta = np.log(expected[:, : len(self.shares)] / self.exposure.sum(axis=1))
        return theta[:, :1], theta[:, 1:] - theta[:, :1]

    def expand(self, eta: Array, own: Array, expected: Array, phi: Array) -> Expansion:
        of_intervals, of_rows = expected[:, 1 : len(self.shares)], expected[:, len(self.shares) :]
        risk, hazard = np.exp(eta[:, 0]), np.exp(_with_first(own))
        by_row, by_interval = risk * (hazard @ self.exposure), (hazard * (risk @ self.exposure.T))[:, 1:]
        return Expansion(
            (by_row - of_rows * eta[:, 0]).sum(axis=1) - (of_intervals * own).sum(axis=1),
            (by_row - of_rows)[:, None],
            by_row[:, None, None],
            by_interval - of_intervals,
            by_interval[:, :, None] * np.eye(self.own),
            (hazard[:, 1:, None] * self.exposure[1:] * risk[:, None])[:, :, None],
        )

    def auxiliary(self, own: Array) -> tuple[Array, Array]:
        theta = _with_first(own)
        return softmax(theta, axis=1), logsumexp(theta, axis=1)


def _with_first(own: Array) -> Array:
    return np.hstack([np.zeros((len(own), 1)), own])
