"""Damped Newton on many small GLMs at once, which share their columns or all but one of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array, Mask
from sparsefit.assessment.selection.projector import BLOCK, NEWTON_STEPS
from sparsefit.model.families.base import Terms

SETTLED, SLOWLY_SETTLED = 1e-7, 1e-9
"""A step is the last if it moves η by less than this share, in mean square. What it leaves is about the square, unless
the loss is not convex: its curvature is then only a bound, and the steps shrink slowly.
"""

HALVINGS = 40
FEW = 48
"""LAPACK solves this many problems, one at a time, sooner than numpy starts its loops over all of them."""


@dataclass(frozen=True)
class Columns:
    """The columns z (n, p) of all B problems. A method's `own` (B, n) is one more column for each, or None."""

    z: Array

    def times(self, beta: Array, own: Array | None) -> Array:
        shared = beta[:, : self.z.shape[1]] @ self.z.T
        return shared if own is None else shared + beta[:, -1:] * own

    def totals(self, values: Array, own: Array | None) -> Array:
        shared = values @ self.z
        return shared if own is None else np.column_stack([shared, np.vecdot(values, own)])

    def hessians(self, curvature: Array, own: Array | None) -> Array:
        """The lower triangles, (P, P, B). The problems come last, so that `solve` works on long vectors."""
        p = self.z.shape[1]
        size = p + (own is not None)
        hessians = np.empty((size, size, len(curvature)))
        hessians[self._triangle] = sum(products @ curvature[:, at].T for at, products in self._products())
        if own is not None:
            hessians[p] = self.totals(curvature * own, own).T
        return hessians

    @cached_property
    def _triangle(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tril_indices(self.z.shape[1])

    @cached_property
    def _first_products(self) -> Array:
        return self._products_at(slice(0, self._rows_at_once))

    @property
    def _rows_at_once(self) -> int:
        return max(1, BLOCK // (4 * self._triangle[0].size + 1))

    def _products_at(self, at: slice) -> Array:
        z = np.ascontiguousarray(self.z[at].T)
        return z[self._triangle[0]] * z[self._triangle[1]]

    def _products(self) -> Iterator[tuple[slice, Array]]:
        """Of each two columns, so that all Hessians are one matrix product."""
        step = self._rows_at_once
        yield slice(0, step), self._first_products
        for first in range(step, len(self.z), step):
            yield slice(first, first + step), self._products_at(slice(first, first + step))


def solve(hessians: Array, penalty: Array, gradient: Array) -> Array:
    """(H + diag(penalty))⁻¹g, (B, P), from lower triangles (P, P, B), which are overwritten by Cholesky's factors."""
    size, step = len(hessians), gradient.T.copy()
    diagonal = hessians.reshape(size * size, len(gradient))[:: size + 1]
    diagonal += penalty[:, None] + 1e-300
    least = 1e-15 * diagonal  # collinear columns leave a pivot of rounding errors, of either sign
    if len(gradient) <= FEW:
        diagonal += least
        lower = np.tril(hessians.transpose(2, 0, 1))
        return np.asarray(np.linalg.solve(lower + np.tril(lower, -1).mT, gradient[:, :, None])[:, :, 0], dtype=float)
    for j in range(size):
        column, row = hessians[j:, j], hessians[j, :j]
        if j:
            column -= np.einsum("ikb,kb->ib", hessians[j:, :j], row)
            step[j] -= np.einsum("kb,kb->b", row, step[:j])
        np.maximum(column[0], least[j], out=column[0])
        column /= np.sqrt(column[0])
        step[j] /= column[0]
    for j in reversed(range(size)):
        step[j] /= diagonal[j]
        step[:j] -= hessians[j, :j] * step[j]
    return step.T


class Race:
    """Candidates that are projected side by side, each on all T targets, against the `best` mean loss so far.

    Newton's decrement d is twice what a quadratic has left to gain, and all that is left where classes separate. If
    it falls by a factor q with each step, a candidate is allowed to hope for 2d/(1 − q).
    """

    def __init__(self, share: Array, best: float) -> None:
        self._share, self.best = share, best
        self._before: Array | None = None

    def still_in(self, loss: Array, decrement: Array) -> Mask:
        loss, now = (each.reshape(-1, self._share.size) @ self._share for each in (loss, decrement))
        before, self._before = self._before, now
        self.best = min(self.best, loss.min())
        if before is None:
            return np.ones(decrement.size, dtype=bool)
        fall = 1 - now / np.maximum(before, 1e-300)
        return np.repeat((loss - self.best) * fall <= 2 * now, self._share.size)


@dataclass(frozen=True)
class Newton:
    terms: Callable[[Array, Array, Array], Terms]  # of η, the target's mean and its φ
    columns: Columns
    weights: Array
    offset: Array
    penalty: Array
    unit: float  # of η, or 0 where it has the target's arbitrary units
    linear: bool
    settled: float

    def minimize(
        self, own: Array | None, mean: Array, phi: Array, start: Array, race: Race | None
    ) -> tuple[Array, Array]:
        """The coefficients (B, P) and losses (B,). Each problem leaves the batch once it has converged, or lost."""
        columns, weights, penalty = self.columns, self.weights, self.penalty
        active, beta = np.arange(len(mean)), start
        eta = self.offset + columns.times(beta, own)
        rows, slope, curvature = self.terms(eta, mean, phi)
        loss = rows @ weights
        solution, final = start.copy(), loss.copy()
        for _ in range(NEWTON_STEPS):
            curvature = curvature * weights
            gradient = columns.totals(slope * weights, own) + penalty * beta
            step = -solve(columns.hessians(curvature, own), penalty, gradient)
            move = columns.times(step, own)
            decrement = np.vecdot(curvature * move, move)
            going = decrement > self.settled * np.vecdot(curvature, eta * eta + self.unit)
            if race:
                decrements = np.zeros(len(final))
                decrements[active] = decrement
                if not (racing := race.still_in(final, decrements)[active]).all():
                    if not racing.any():
                        break
                    rest = np.flatnonzero(racing)
                    active, going, own = active[rest], going[rest], None if own is None else own[rest]
                    mean, phi, beta, eta, loss, rows, step, move = (
                        each[rest] for each in (mean, phi, beta, eta, loss, rows, step, move)
                    )
            ceiling = loss + beta**2 @ penalty / 2 + 1e-12 * (np.abs(rows) @ weights)
            rows, slope, curvature = self.terms(eta + move, mean, phi)
            loss = rows @ weights
            worse = np.flatnonzero(~(loss + (beta + step) ** 2 @ penalty / 2 <= ceiling))
            for halvings in range(HALVINGS):
                if not worse.size:
                    break
                factor = 0.5 if halvings < HALVINGS - 1 else 0.0
                step[worse] *= factor
                move[worse] *= factor
                shorter = self.terms(eta[worse] + move[worse], mean[worse], phi[worse])
                rows[worse], slope[worse], curvature[worse] = shorter
                loss[worse] = shorter[0] @ weights
                worse = worse[~(loss[worse] + (beta[worse] + step[worse]) ** 2 @ penalty / 2 <= ceiling[worse])]
            beta, eta = beta + step, eta + move
            solution[active], final[active] = beta, loss
            if self.linear or not going.any():
                break
            if not going.all():
                rest = np.flatnonzero(going)
                active, own = active[rest], None if own is None else own[rest]
                mean, phi, beta, eta, loss, rows, slope, curvature = (
                    each[rest] for each in (mean, phi, beta, eta, loss, rows, slope, curvature)
                )
        return solution, final
