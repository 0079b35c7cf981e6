"""A GLM's loss in the form that the joint projection takes, for a GLM with random intercepts."""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.projection import row_information
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.losses.base import Expansion, Loss


@dataclass(frozen=True)
class MeanLoss(Loss):
    family: Family
    weights: Array
    mean_y: float

    def expected(self, eta: Array, parameters: Dispersion) -> Array:
        return self.family.mean(eta)

    def start(self, expected: Array) -> tuple[Array, Array]:
        mean = self.family.safe_mean(np.average(expected, axis=1, weights=self.weights))
        return self.family.linear_predictor(mean)[:, None], expected[:, :0]

    def expand(self, eta: Array, own: Array, expected: Array, phi: Array) -> Expansion:
        loss, slope, curvature = self.family.divergence(eta, expected[:, None], phi[:, None, None])
        return Expansion.in_eta(loss[:, 0] @ self.weights, slope * self.weights, (curvature * self.weights)[:, None])

    def noise(self, dispersion: Dispersion, phi: Array) -> Array:
        variance = self.family.pseudo_variance(self.mean_y, dispersion)
        return np.asarray(row_information(self.family, self.mean_y, phi) * variance)
