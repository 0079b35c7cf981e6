"""How a submodel's random intercepts and its noise share out what the dropped predictors explained.

Each round is a scoring step for variance components (Rao 1971, MINQUE) on the projection's working residuals. For a
Gaussian the rounds end at the least KL divergence, with the intercepts integrated out.
"""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.levels import Levels, Solver
from sparsefit.model.families.losses.base import Expansion

PROBES = 8
"""Random vectors that estimate the traces (Hutchinson 1989). With one random intercept a single one is exact."""

SWEEPS = 30
LEAST_KEPT = 0.01
"""The share of the reference's variance between levels that a submodel keeps in any case."""

MOST_STRETCH = 9.0
"""With hardly any repeated rows, levels and noise cannot be told apart. This limits what then goes to the noise."""


@dataclass(frozen=True)
class Residuals:
    """Of B projections."""

    levels: Levels
    found: Expansion
    precision: Array  # Λ, (B, L)
    solve: Solver

    def attenuation(self, reference: Array, departures: Array) -> tuple[Array, Array]:
        """How far the departures go along the reference's levels (B,), and what moving that far takes from them (B, L).

        On a scale such as the logit, leaving a predictor out shrinks every other effect, the levels' too.
        """
        members = self.levels.members
        centred = reference - (reference @ members / members.sum(axis=0)) @ members.T
        seen = centred - self.solve(self.precision * centred)
        along, length = ((self.precision * centred * each).sum(axis=1) for each in (departures, seen))
        return np.divide(along, length, out=np.zeros(len(along)), where=length > 0), seen

    def shares(self, departures: Array, variances: Array, rows: float | None) -> tuple[Array, Array]:
        """The submodel's variances between levels (B, G), and what stretches its residuals to their part of the noise.

        `variances` are those with nothing dropped. `rows` is their number, or None if the family has no free noise.
        """
        members, slope, curvature = self.levels.members, self.found.slope[:, 0], self.found.curvature[:, 0, 0]
        precision = self.precision @ members / members.sum(axis=0)
        between = (self.precision * departures**2) @ members
        within = np.divide(slope**2, curvature, out=np.zeros(slope.shape), where=curvature > 0).sum(axis=1)
        shrunk, mixed, overlap = self._traces()

        # Gauss-Seidel sweeps can keep each part within its bounds.
        added, noise, least = np.zeros(between.shape), np.zeros(len(within)), (LEAST_KEPT - 1) * variances * precision
        for _ in range(SWEEPS):
            for g in range(between.shape[1]):
                rest = between[:, g] - mixed[:, g] * noise - (overlap[:, g] * added).sum(axis=1)
                added[:, g] = np.maximum(added[:, g] + rest / np.maximum(overlap[:, g, g], 1e-300), least[:, g])
            if rows is not None:
                freedom = np.maximum(rows - len(members) + shrunk, rows / MOST_STRETCH)
                noise = np.clip((within - (mixed * added).sum(axis=1)) / freedom, 0, MOST_STRETCH * within / rows)
        stretch = np.divide(noise * (rows or 0), within, out=np.zeros(len(within)), where=within > 0)
        return variances + added / precision, np.sqrt(stretch)

    def _traces(self) -> tuple[Array, Array, Array]:
        """With S = Λ^½ (ZᵀCZ + Λ)⁻¹ Λ^½, which shrinks the levels: tr S², and by block tr S(I − S) and |I − S|²."""
        members, root = self.levels.members, np.sqrt(self.precision)[:, None, None]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (1 if members.shape[1] == 1 else PROBES, len(members)))
        probes = members.T[:, None] * signs
        lost = root * self.solve(root * probes)
        kept = probes - lost
        return (
            (lost**2).mean(axis=2).sum(axis=(1, 2)),
            (lost * kept).mean(axis=2).sum(axis=2),
            (kept**2).mean(axis=2) @ members,
        )
