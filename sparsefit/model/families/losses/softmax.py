"""Classes with no order: the KL divergence of the softmax.

What all classes share changes no probability, so η is K − 1 orthonormal contrasts. A ridge on those treats the classes
alike, and a column's K coefficients add up to zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from sparsefit.arrays import Array
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.losses.base import Expansion, Loss


@dataclass(frozen=True)
class SoftmaxLoss(Loss):
    classes: int
    weights: Array

    @cached_property
    def basis(self) -> Array:
        from scipy.linalg import helmert  # here, since the API would load it at every start

        return np.asarray(helmert(self.classes).T)

    def expected(self, eta: Array, parameters: Dispersion) -> Array:
        """The weighted probabilities, class by class."""
        return np.asarray(softmax(eta, axis=-1).mT * self.weights).reshape(len(eta), -1)

    def start(self, expected: Array) -> tuple[Array, Array]:
        totals = expected.reshape(len(expected), self.classes, -1).sum(axis=2)
        return np.log(totals + 1e-12 * totals.sum(axis=1, keepdims=True)) @ self.basis, totals[:, :0]

    def expand(self, eta: Array, own: Array, expected: Array, phi: Array) -> Expansion:
        (count, width, n), basis = eta.shape, self.basis
        counts, logits = expected.reshape(count, self.classes, n), basis @ eta
        logits -= logits.max(axis=1, keepdims=True)
        odds = np.exp(logits)
        total = odds.sum(axis=1)
        fitted = odds * (self.weights / total)[:, None]
        products = (basis[:, :, None] * basis[:, None]).reshape(self.classes, -1)
        mean = basis.T @ odds / total[:, None]
        curvature = (products.T @ fitted).reshape(count, width, width, n)
        curvature -= (mean * self.weights)[:, None] * mean[:, :, None]
        loss = np.log(total) @ self.weights - (counts * logits).sum(axis=(1, 2))
        return Expansion.in_eta(loss, basis.T @ (fitted - counts), curvature)
