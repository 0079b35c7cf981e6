"""The random intercepts in a projection's linear algebra, which stays sparse as there may be thousands of levels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads `sparse` on first use, and so not at every start of the API

from sparsefit.arrays import Array, Index

Solver = Callable[[Array], Array]


@dataclass(frozen=True)
class Levels:
    """Z (n, L) marks each row's levels."""

    groups: Index  # (n, G), positions among the levels
    counts: list[int]  # (G,), of the levels of each random intercept

    @cached_property
    def owner(self) -> Index:
        """(L,), the random intercept that each level belongs to."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def members(self) -> Array:
        """(L, G), which adds up over the levels of each random intercept."""
        return np.eye(len(self.counts))[self.owner]

    def at_rows(self, values: Array) -> Array:
        """From (…, L) to each row's sum, (…, n)."""
        return np.asarray(sum(values[..., positions] for positions in self.groups.T))

    def totals(self, values: Array) -> Array:
        """From (…, n) to each level's sum, (…, L)."""
        totals = self._by_level @ values.reshape(-1, values.shape[-1]).T
        return np.asarray(totals).T.reshape(*values.shape[:-1], self.owner.size)

    def solver(self, curvature: Array, precision: Array) -> Solver:
        """For B problems with `curvature` C (B, n) and `precision` Λ (B, L): applies (ZᵀCZ + Λ)⁻¹ to (B, …, L)."""
        count, size = precision.shape
        if len(self.counts) == 1:
            diagonal = (self.totals(curvature) + precision)[:, None]
            return lambda values: (values.reshape(count, -1, size) / diagonal).reshape(values.shape)
        # The finest levels are eliminated first, which fills in least.
        order = np.argsort(-np.array(self.counts)[self.owner], kind="stable")
        place = np.argsort(order)
        stacked = place[self.groups] + size * np.arange(count)[:, None, None]
        marks = _marks(stacked.reshape(-1, len(self.counts)), count * size)
        matrix = marks.T @ (marks * curvature.reshape(-1, 1)) + scipy.sparse.diags_array(precision[:, order].ravel())
        factors = scipy.sparse.linalg.splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)

        def solve(values: Array) -> Array:
            columns = values.reshape(count, -1, size)[:, :, order].mT.reshape(count * size, -1)
            return np.asarray(factors.solve(columns)).reshape(count, size, -1).mT[:, :, place].reshape(values.shape)

        return solve

    @cached_property
    def _by_level(self) -> "scipy.sparse.csr_array":
        return _marks(self.groups, self.owner.size).T.tocsr()


def _marks(groups: Index, size: int) -> "scipy.sparse.csr_array":
    starts = np.arange(0, groups.size + 1, groups.shape[1])
    return scipy.sparse.csr_array((np.ones(groups.size), groups.flatten(), starts), shape=(len(groups), size))
