"""Projection of a GLM's draws onto a few columns: many small Newton solves, done as one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.selection.newton import SETTLED, SLOWLY_SETTLED, Columns, Newton, Race
from sparsefit.assessment.selection.projector import BLOCK, IN_CACHE, Projector, Targets, ridge_for, standardized
from sparsefit.assessment.selection.quadratic import Quadratic
from sparsefit.model.families.base import Family, Terms

_SINGLE: np.dtype = np.dtype(np.float32)

ROUNDING = 0.01
"""The share of a gain that single precision may add to a slack."""


@dataclass(frozen=True)
class GlmProjector(Projector):
    def terms(self, eta: Array, mean: Array, phi: Array) -> Terms:
        """Each row's loss, slope and curvature, unweighted. The loss is not finite where the link does not allow η."""
        with np.errstate(all="ignore"):
            return self.family.divergence(eta, mean, phi[..., None])

    def start(self, targets: Targets) -> Array:
        """Coefficients (T, fixed columns) at which the loss is finite: the intercept alone."""
        start = np.zeros((len(targets.mean), self.fixed.shape[1]))
        if self.intercept:
            level = _level(self.family, np.average(targets.mean, axis=1, weights=self.weights))
            inverse = self.family.needs_positive_eta
            start[:, 0] = level - (self.offset.min() if inverse else np.average(self.offset, weights=self.weights))
        return start

    def predicted_gains(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Array:
        """In single precision, as they only rank. The few that rounding could spoil are computed again in double."""
        local = self._quadratic(targets, chosen, coefficients)
        rough, doubtful = local.gains(self._single)
        if (again := np.flatnonzero(doubtful)).size:
            rough[again] = local.gains(self.x[:, again].T)[0]
        return rough

    @property
    def has_slack(self) -> bool:
        return self.family.convex and not self.linear

    def slack(self, targets: Targets, chosen: Sequence[int], coefficients: Array, candidates: Index) -> Array:
        """In single precision, where that rounds the loss by much less than the candidates are predicted to gain."""
        local, x = self._quadratic(targets, chosen, coefficients), self.x.T[candidates]
        with np.errstate(all="ignore"):
            rows: list[Array] = [np.asarray(each, dtype=_SINGLE) for each in (local.eta, targets.mean, targets.phi)]
            rounding = targets.share @ np.abs(self.terms(*rows)[0] - local.loss) @ self.weights
            if not rounding < ROUNDING * local.gains(x[-1:])[0][0]:
                rows = [local.eta, targets.mean, targets.phi]
            eta, mean, phi = (each[:, None] for each in rows)
            loss, slope, curvature = self.terms(eta, mean, phi)
            slack, step = np.empty(len(x)), max(1, IN_CACHE // eta.size)
            for first in range(0, len(x), step):
                move = local.moves(x[first : first + step]).astype(eta.dtype, copy=False)
                below = move * (move * (curvature / 2) + slope) + (loss - self.terms(eta + move, mean, phi)[0])
                slack[first : first + step] = targets.share @ (np.fmax(below, 0) @ self.weights)
        return slack

    def residuals(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Iterator[tuple[Array, Array]]:
        eta = self.offset + coefficients @ self.columns(chosen).T
        _, slope, curvature = self.terms(eta, targets.mean, targets.phi)
        yield -targets.share @ slope * self.weights, targets.share @ curvature * self.weights

    def project(
        self, chosen: Sequence[int], targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, float]:
        coefficients, losses = self._solve(chosen, None, targets, start, to_beat)
        return coefficients[0], float(losses[0])

    def extend(
        self, chosen: Sequence[int], candidates: Index, targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, Array]:
        return self._solve(chosen, candidates, targets, start, to_beat)

    def _solve(
        self, chosen: Sequence[int], candidates: Index | None, targets: Targets, start: Array, to_beat: float | None
    ) -> tuple[Array, Array]:
        z, count = self.columns(chosen), len(targets.mean)
        models, p = (1, z.shape[1]) if candidates is None else (len(candidates), z.shape[1] + 1)
        unit, settled = float(self.family.link_function.unitless), SETTLED if self.family.convex else SLOWLY_SETTLED
        newton = Newton(self.terms, Columns(z), self.weights, self.offset, self.penalty(p), unit, self.linear, settled)
        model, target = np.divmod(np.arange(models * count), count)
        coefficients, loss = np.zeros((len(model), p)), np.empty(len(model))
        coefficients[:, : start.shape[1]] = start[target]
        step = max(1, BLOCK // max(4 * len(z), p * p))
        if step < count or not self.family.convex:
            to_beat = None  # it takes all of a candidate's targets, and a convex loss, to tell what is left to gain
        if step >= count:
            step = count * max(1, min(step, IN_CACHE // len(z)) // count)
        for first in range(0, len(model), step):
            at, race = slice(first, first + step), None if to_beat is None else Race(targets.share, to_beat)
            own = None if candidates is None else self.x.T[candidates[model[at]]]
            with np.errstate(all="ignore"):
                coefficients[at], loss[at] = newton.minimize(
                    own, targets.mean[target[at]], targets.phi[target[at]], coefficients[at], race
                )
            to_beat = race.best if race else None
        return coefficients.reshape(models, count, p), loss.reshape(models, count) @ targets.share

    @cached_property
    def _single(self) -> Array:
        return np.ascontiguousarray(self.x.T, dtype=np.float32)

    def _quadratic(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Quadratic:
        z = self.columns(chosen)
        eta = self.offset + coefficients @ z.T
        loss, slope, curvature = self.terms(eta, targets.mean, targets.phi)
        slope, curvature = slope * self.weights, curvature * self.weights
        return Quadratic(z, self.penalty(z.shape[1]), self.ridge, targets.share, eta, loss, slope, curvature)


def make_projector(
    family: Family, x: Array, u: Array, *, intercept: bool, weights: Array, offset: Array, mean_y: float
) -> GlmProjector:
    """`weights` count rows, so a binomial's trials are multiplied into them, and `mean_y` is per trial."""
    ridge = ridge_for(row_information(family, mean_y, np.ones(1))[0] * weights.sum())
    return GlmProjector(**standardized(family, x, u, intercept, weights, offset), ridge=ridge)


def row_information(family: Family, mean_y: float, phi: Array) -> Array:
    """The curvature of an average row's loss, for each φ."""
    level = np.full(phi.shape, mean_y)
    return family.divergence(_level(family, level), level, phi)[2]


def _level(family: Family, mean: Array) -> Array:
    return family.linear_predictor(family.safe_mean(mean))
