"""Pairs of strongly correlated columns, and which of them explain much more together than apart.

With a_i the score statistic of column i and r the columns' correlation, the pair's is
(a_i² + a_j² − 2 r a_i a_j)/(1 − r²). It can far exceed a_i² + a_j², which regression texts call suppression, but only
where |r| is large. So the correlated pairs are listed once, and each residual then costs one pass over that list.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index

LEAST_CORRELATION = 0.6  # below this, each column alone shows a fifth of what the pair explains
MOST_PAIRS = 500_000  # of more, the most correlated are kept
SAME = 1e-6  # columns whose correlation is this near to 1 are one column
# All pairs cost n · D². Beyond this, and this many columns, they are compared in so many random projections of the
# rows, which keep the distance between two columns to within a tenth or so (Johnson & Lindenstrauss 1984).
EXACT_COST, EXACT_COLUMNS, PROJECTIONS = 2e10, 2000, 64
BLOCK_CELLS = 1 << 20
TILE = 512
SAMPLED = 16


@dataclass(frozen=True)
class Neighbours:
    """Correlations are partial ones, given the unpenalized columns."""

    x: Array  # (n, D)
    root_weights: Array  # (n,)
    basis: Array  # (n, Q), orthonormal, of the weighted unpenalized columns
    lengths: Array  # (D,), of the weighted columns less their part in the basis
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    correlation: NDArray[np.float32]

    def suppressors(self, score: Array, count: int) -> Index:
        """(count or fewer, 2): the pairs that gain most by being together. `score` is the rows' weighted score."""
        residual = np.divide(score, self.root_weights, out=np.zeros_like(score), where=self.root_weights > 0)
        residual -= self.basis @ (residual @ self.basis)
        size = np.linalg.norm(residual)
        if not (self.first.size and 0 < size < np.inf):
            return np.empty((0, 2), dtype=np.intp)
        alone = ((residual * self.root_weights / size) @ self.x / self.lengths).astype(np.float32)
        a, b, r = alone.take(self.first), alone.take(self.second), self.correlation
        excess = r * (r * (a * a + b * b) - 2 * a * b) / (1 - r * r + 20 * SAME)
        # The largest of a sample are a floor for the largest of all, and few pairs reach it.
        sample = excess[::SAMPLED]
        floor = np.partition(sample, -count)[-count] if count < sample.size else 0
        best = np.flatnonzero(excess >= floor if floor > 0 else excess > 0)
        best = best[np.lexsort((best, -excess[best]))[:count]]
        return np.column_stack([self.first[best], self.second[best]]).astype(np.intp)


def find_neighbours(x: Array, unpenalized: Array, weights: Array) -> Neighbours:
    """`unpenalized` includes the intercept's column, if there is one."""
    (n, d), root_weights = x.shape, np.sqrt(weights)
    basis = np.linalg.qr(unpenalized * root_weights[:, None])[0]
    exact = n <= 2 * PROJECTIONS or d <= EXACT_COLUMNS or n * d * d <= EXACT_COST
    projection = None if exact else np.linalg.qr(np.random.default_rng(0).standard_normal((n, PROJECTIONS)))[0]
    units, lengths = np.empty((d, n if exact else PROJECTIONS), dtype=np.float32), np.empty(d)
    step = max(1, BLOCK_CELLS // n)
    for start in range(0, d, step):
        block = x[:, start : start + step].T * root_weights
        whole = np.linalg.norm(block, axis=1)
        block -= block @ basis @ basis.T
        left = np.linalg.norm(block, axis=1)
        spanned = left <= 1e-8 * whole
        lengths[start : start + step] = np.where(spanned, np.inf, left)
        block = block if projection is None else block @ projection
        units[start : start + step] = block / np.where(spanned, np.inf, np.linalg.norm(block, axis=1))[:, None]
    return Neighbours(x, root_weights, basis, lengths, *_correlated(units))


def _correlated(units: NDArray[np.float32]) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32]]:
    """The pairs of rows whose inner product is large in size, a tile of the upper triangle at a time."""
    least, count = LEAST_CORRELATION, 0
    found = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))]
    for top in range(0, len(units), TILE):
        for left in range(top, len(units), TILE):
            tile = units[top : top + TILE] @ units[left : left + TILE].T
            at = np.flatnonzero(np.abs(tile) >= least).astype(np.int32)
            i, j, r = top + at // tile.shape[1], left + at % tile.shape[1], tile.ravel()[at]
            kept = (i < j) & (np.abs(r) < 1 - SAME)
            found.append((i[kept], j[kept], r[kept]))
            if (count := count + int(kept.sum())) > 1.5 * MOST_PAIRS:
                i, j, r = map(np.concatenate, zip(*found, strict=True))
                best = np.argpartition(-np.abs(r), MOST_PAIRS)[:MOST_PAIRS]
                found, count, least = [(i[best], j[best], r[best])], MOST_PAIRS, float(np.abs(r[best]).min())
    i, j, r = map(np.concatenate, zip(*found, strict=True))
    return i, j, r


def pair_quadratics(
    x: Array, pairs: Index, others: Array, score: Array, curvature: Array
) -> tuple[Array, Array, float]:
    """The log-likelihood of each pair's coefficients b as hᵀb − bᵀHb/2, with the columns `others` free to follow.

    Returns h (pairs, 2), H (pairs, 2, 2), and twice the gain that a perfect fit of these scores would bring.
    """
    root = np.sqrt(curvature)
    basis = np.linalg.qr(others * root[:, None])[0]
    residual = np.divide(score, root, out=np.zeros_like(score), where=root > 0)
    residual -= basis @ (residual @ basis)
    slope, bend = np.empty((len(pairs), 2)), np.empty((len(pairs), 2, 2))
    step = max(1, BLOCK_CELLS // len(x))
    for start in range(0, len(pairs), step):
        columns = x.T[pairs[start : start + step]] * root
        columns -= columns @ basis @ basis.T
        slope[start : start + step], bend[start : start + step] = columns @ residual, columns @ columns.mT
    return slope, bend, float(residual @ residual)


def pair_gains(slope: Array, bend: Array) -> tuple[Array, Array]:
    """What each pair's quadratic gains at its peak (pairs,), and what each of its columns gains alone (pairs, 2)."""
    diagonal = np.maximum(np.diagonal(bend, axis1=1, axis2=2), 1e-150)
    alone, r = slope / np.sqrt(diagonal), bend[:, 0, 1] / np.sqrt(diagonal).prod(axis=1)
    together = ((alone**2).sum(axis=1) - 2 * r * alone.prod(axis=1)) / np.maximum(1 - r * r, SAME)
    return together / 2, alone**2 / 2
