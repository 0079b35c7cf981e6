"""The correlations that signals need. A fit keeps them, so that it needs no table and holds no sample's values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.model.moments import location_and_spread

MOST_ACTIVE = 1000  # distinct columns, whose correlations are kept
MOST_NEAR_COPIES = 500  # of those, kept besides
NEAR_COPY = 0.99  # the least absolute correlation of nearly identical columns
_BLOCK_CELLS = 1 << 20
_SAME = 1e-9


@dataclass(frozen=True)
class Correlations:
    """Pearson's, with each row counted as in the likelihood. Exact copies are known for all columns."""

    original: NDArray[np.int32]  # (D,), the first column that each is a copy of, up to scale; mostly itself
    sign: NDArray[np.int8]  # (D,), of its correlation with that column
    pool: NDArray[np.int32]  # (K,), ascending: the originals whose correlations are known
    triangle: NDArray[np.float32]  # those below the diagonal, row by row

    @classmethod
    def unknown(cls, d: int) -> Self:
        return cls(np.arange(d, dtype=np.int32), np.ones(d, np.int8), np.zeros(0, np.int32), np.zeros(0, np.float32))

    def matrix(self) -> NDArray[np.float32]:
        """Of the pool, (K, K)."""
        lower = np.zeros((self.pool.size, self.pool.size), np.float32)
        lower[np.tri(self.pool.size, k=-1, dtype=bool)] = self.triangle
        matrix = lower + lower.T
        np.fill_diagonal(matrix, 1)
        return matrix

    def places(self) -> Index:
        """Each column's place in the pool, which copies share, or −1."""
        place = np.full(self.original.size, -1)
        place[self.pool] = np.arange(self.pool.size)
        return place[self.original]


def correlate(x: Array, counts: Array, p_active: Array) -> Correlations:
    """Of the columns of `x`, (n, D), that are most often active, and of their near copies."""
    columns = _UnitColumns(x, counts)
    original, sign = _copies(columns)
    originals = np.unique(original).astype(np.intp)
    ranked = originals[np.argsort(-np.bincount(original, p_active)[originals], kind="stable")]
    pool, others = ranked[:MOST_ACTIVE], np.sort(ranked[MOST_ACTIVE:])
    pool = np.sort(np.concatenate([pool, _near_copies(columns, pool, others)]))
    unit = columns.take(pool)
    matrix = np.clip(unit.T @ unit, -1, 1).astype(np.float32)
    return Correlations(original, sign, pool.astype(np.int32), matrix[np.tri(pool.size, k=-1, dtype=bool)])


class _UnitColumns:
    """Columns whose inner products are their correlations. A constant one, which needs `intercept: false`, is zero."""

    def __init__(self, x: Array, counts: Array) -> None:
        self.n, self.d = x.shape
        self._x, self._root_share = x, np.sqrt(counts / counts.sum())
        self._mean, spread = location_and_spread(x, counts, centred=True)
        self._spread = np.where(spread > 0, spread, np.inf)

    def take(self, at: Index) -> Array:
        unit = self._x[:, at] - self._mean[at]
        unit /= self._spread[at]
        unit *= self._root_share[:, None]
        return unit

    def blocks(self, positions: Index) -> Iterator[tuple[Index, Array]]:
        width = max(1, _BLOCK_CELLS // max(self.n, MOST_ACTIVE))
        for start in range(0, positions.size, width):
            yield positions[start : start + width], self.take(positions[start : start + width])


def _copies(columns: _UnitColumns) -> tuple[NDArray[np.int32], NDArray[np.int8]]:
    """Copies have the same projections on random directions, up to sign, so sorting finds them all."""
    directions = np.random.default_rng(0).standard_normal((3, columns.n))
    projections = np.hstack([directions @ unit for _, unit in columns.blocks(np.arange(columns.d))])
    side = np.where(projections[0] < 0, -1, 1)
    projections *= side
    order = np.argsort(projections[0], kind="stable")
    differs = np.abs(np.diff(projections[:, order], prepend=np.inf)).max(axis=0) > _SAME
    differs |= ~projections[:, order].any(axis=0)
    original = np.empty(columns.d, np.int32)
    original[order] = np.minimum.reduceat(order, np.flatnonzero(differs))[np.cumsum(differs) - 1]
    return original, (side * side[original]).astype(np.int8)


def _near_copies(columns: _UnitColumns, pool: Index, others: Index) -> Index:
    """Those of `others` that nearly copy a column of `pool`, the earliest of `pool` first.

    A sampler can stay with one of two such columns, so that the other is never active.
    """
    if not others.size:
        return others
    unit = columns.take(pool).astype(np.float32).T
    first = []
    for _, block in columns.blocks(others):
        near = np.abs(unit @ block.astype(np.float32)) >= NEAR_COPY
        first.append(np.where(near.any(axis=0), near.argmax(axis=0), pool.size))
    rank = np.concatenate(first)
    return others[np.argsort(rank, kind="stable")[: min(MOST_NEAR_COPIES, np.count_nonzero(rank < pool.size))]]
