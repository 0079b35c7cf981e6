"""Ordered classes: the exact KL divergence, which is convex in η and the cuts together (Pratt 1981).

With c_k the cut above class k, −log P(k) = softplus(η − c_k) + softplus(c_{k−1} − η) − log(1 − exp(c_{k−1} − c_k)).
The last term keeps the cuts in order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.links import softplus
from sparsefit.model.families.losses.base import Expansion, Loss


@dataclass(frozen=True)
class CutLoss(Loss):
    """Its own parameters are all cuts but the first, which is 0."""

    classes: int
    weights: Array
    probabilities: Callable[[Array, Dispersion], Array]  # (T, n, K)

    @property
    def own(self) -> int:
        return self.classes - 2

    def expected(self, eta: Array, parameters: Dispersion) -> Array:
        """The weighted probabilities, class by class."""
        return (self.probabilities(eta, parameters).mT * self.weights).reshape(len(eta), -1)

    def start(self, expected: Array) -> tuple[Array, Array]:
        totals = expected.reshape(len(expected), self.classes, -1).sum(axis=2)
        totals += 1e-12 * totals.sum(axis=1, keepdims=True)
        cuts = np.log(totals.cumsum(axis=1)[:, :-1] / totals[:, ::-1].cumsum(axis=1)[:, -2::-1])
        return -cuts[:, :1], cuts[:, 1:] - cuts[:, :1]

    def expand(self, eta: Array, own: Array, expected: Array, phi: Array) -> Expansion:
        counts, cuts = expected.reshape(len(eta), self.classes, -1), np.hstack([np.zeros((len(own), 1)), own])
        beside, above, distance = counts[:, :-1] + counts[:, 1:], counts[:, 1:], eta - cuts[:, :, None]
        value, slope, curvature = softplus(distance)
        slope, curvature = beside * slope - above, beside * curvature

        # Each middle class's term, as a function of its gap. `steps` takes its own parameters to the gaps.
        gaps, between = np.diff(cuts), counts[:, 1:-1].sum(axis=2)
        pull, steps = 1 / np.expm1(gaps), np.eye(self.own) - np.eye(self.own, k=-1)
        barrier = -(between * np.log(-np.expm1(-gaps))).sum(axis=1)
        stiffness = (steps.T * (between * pull * (1 + pull))[:, None]) @ steps
        return Expansion(
            (beside * value - above * distance).sum(axis=(1, 2)) + barrier,
            slope.sum(axis=1, keepdims=True),
            curvature.sum(axis=1)[:, None, None],
            -slope[:, 1:].sum(axis=2) - (between * pull) @ steps,
            curvature[:, 1:].sum(axis=2)[:, :, None] * np.eye(self.own) + stiffness,
            -curvature[:, 1:, None],
        )

    def auxiliary(self, own: Array) -> tuple[Array, Array]:
        return np.diff(own, prepend=0.0), -own.sum(axis=1) / (self.classes - 1)
