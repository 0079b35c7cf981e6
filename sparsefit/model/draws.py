"""Draws of a model's parameters, and the linear predictor η that follows from them."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family

BLOCK_CELLS = 1 << 20


class Rows(Protocol):
    """A design's rows, or new ones, on the prior's scale."""

    @property
    def x(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def offset(self) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """On the prior's scale of one design: those of a posterior, of a submodel projected from it, or of a baseline."""

    beta: Array  # (chains, draws, D), or one for each of `columns`
    gamma: Array  # (chains, draws, K)
    parameters: Mapping[str, Array]  # (chains, draws), by public name
    _: KW_ONLY
    columns: Index | None = None  # of the design's penalized predictors; None is all
    importance: Array | None = None  # normalized log weights, (size,); None is equal weights

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.shape[0]} × {self.shape[1]:,} draws>"

    @property
    def shape(self) -> tuple[int, int]:
        """(chains, draws)."""
        return self.gamma.shape[0], self.gamma.shape[1]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def log_weights(self) -> Array:
        return np.full(self.size, -np.log(self.size)) if self.importance is None else self.importance

    def flat(self, name: str) -> Array:
        """A parameter's draws as a column, (size, 1), which broadcasts against rows or coefficients."""
        return self.parameters[name].reshape(-1, 1)

    def dispersion(self, family: Family) -> dict[str, Array]:
        """Each as a column, (size, 1)."""
        return {name: self.flat(name) for name in family.dispersion}

    def eta(self, rows: Rows, at: slice | Index = slice(None)) -> Array:
        """η = offset + Uγ + Xβ + β₀, (size, rows)."""
        x = rows.x[at] if self.columns is None else rows.x[:, self.columns][at]
        eta = rows.offset[at] + self.gamma.reshape(self.size, self.gamma.shape[2]) @ rows.u[at].T + self._x_beta(x)
        return eta + self.flat("intercept") if "intercept" in self.parameters else eta

    def _x_beta(self, x: Array) -> Array:
        return self.beta.reshape(self.size, x.shape[1]) @ x.T

    def beta_blocks(self, positions: Index) -> Iterator[tuple[Index, Array]]:
        """Some coefficients, a few megabytes at a time: their positions, and draws of (block, chains, draws)."""
        width = max(1, BLOCK_CELLS // self.size)
        for start in range(0, len(positions), width):
            yield positions[start : start + width], self._beta_block(positions[start : start + width])

    def _beta_block(self, positions: Index) -> Array:
        return np.ascontiguousarray(self.beta[:, :, positions].transpose(2, 0, 1))

    def thinned(self, most: int) -> "Draws":
        """At most this many of equally weighted draws, evenly spaced, as one chain."""
        if self.size <= most:
            return self
        at = np.unravel_index(np.arange(most) * self.size // most, self.shape)
        parameters = {name: values[at][None] for name, values in self.parameters.items()}
        return Draws(self.beta[at][None], self.gamma[at][None], parameters, columns=self.columns)
