"""A GLM's loss near T projections, to second order, and what that says of adding one more column."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array, Mask
from sparsefit.assessment.selection.projector import BLOCK, IN_CACHE

NEARLY_SPANNED = 1e-3
"""A column with less than this share of its information left has lost too many digits for single precision."""


@dataclass(frozen=True)
class Quadratic:
    z: Array  # (n, p), the columns so far
    penalty: Array  # (p,)
    ridge: float
    share: Array  # (T,)
    eta: Array  # (T, n), as are the rest
    loss: Array  # unweighted
    slope: Array
    curvature: Array

    def gains(self, x: Array) -> tuple[Array, Mask]:
        """A Newton step's promise to each of the columns x (D, n), in their precision, and which are nearly spanned."""
        n, p = self.z.shape
        gains, doubtful = np.zeros(len(x)), np.zeros(len(x), dtype=bool)
        for some in self._blocks():
            # In units of each target's own curvature, so that single precision has the range for any data.
            unit = self.curvature[some].sum(axis=1, keepdims=True) + 1e-300
            size = np.abs(self.slope[some]).max(axis=1, keepdims=True) + 1e-300
            cross = self._whitened(some) * (self.curvature[some] / np.sqrt(unit))[:, None]
            curvature, slope, cross, ridge = (
                _like(x, each)
                for each in (self.curvature[some] / unit, self.slope[some] / size, cross, self.ridge / unit)
            )
            weights = self.share[some] * (size**2 / unit)[:, 0] / 2
            step = max(64, 4 * IN_CACHE // max(n, len(unit) * p))
            for first in range(0, len(x), step):
                at = slice(first, first + step)
                block = x[at].T
                whole = curvature @ block**2
                explained = (cross.reshape(-1, n) @ block).reshape(len(unit), p, block.shape[1])
                left = np.maximum(whole - np.einsum("tpj,tpj->tj", explained, explained), 0) + ridge
                doubtful[at] |= (left <= NEARLY_SPANNED * whole + 1e-15).any(axis=0)
                gains[at] += weights @ ((slope @ block) ** 2 / np.maximum(left, np.finfo(x.dtype).tiny ** 0.5))
        return gains, doubtful

    def moves(self, x: Array) -> Array:
        """How the Newton step of each of the columns x (M, n) changes η, (T, M, n)."""
        moves = np.empty((len(self.eta), *x.shape))
        for some in self._blocks():
            whitened, curvature = self._whitened(some), self.curvature[some]
            explained = x @ (whitened * curvature[:, None]).mT
            left = np.maximum(curvature @ (x * x).T - np.vecdot(explained, explained), 0) + self.ridge
            np.subtract(explained @ whitened, x, out=moves[some])
            moves[some] *= (self.slope[some] @ x.T / left)[:, :, None]
        return moves

    def _blocks(self) -> list[slice]:
        step = max(1, BLOCK // (4 * self.z.size + 1))
        return [slice(first, first + step) for first in range(0, len(self.eta), step)]

    def _whitened(self, some: slice) -> Array:
        """L⁻¹zᵀ, (targets, p, n), where LLᵀ is the Hessian."""
        return self._first_whitened if some.start == 0 else self._inverse_roots[some] @ self.z.T

    @cached_property
    def _first_whitened(self) -> Array:
        """Unless the table is tall, that is all targets."""
        return self._inverse_roots[self._blocks()[0]] @ self.z.T

    @cached_property
    def _inverse_roots(self) -> Array:
        hessians = np.concatenate([(self.z.T * self.curvature[some, None]) @ self.z for some in self._blocks()])
        return np.linalg.inv(np.linalg.cholesky(hessians + np.diag(self.penalty + 1e-300)))


def _like(x: Array, values: Array) -> Array:
    """In the precision of x. Subnormal numbers, which slow a matrix product a hundredfold, become zero."""
    if x.dtype == values.dtype:
        return values
    return np.where(np.abs(values) < 1e-15, 0, values.clip(-1e30, 1e30)).astype(x.dtype)
