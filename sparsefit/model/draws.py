"""Draws of a model's parameters, and the linear predictor η that follows from them."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion

BLOCK_CELLS = 1 << 20
CACHED_CELLS = 1 << 19  # few enough to stay in the processor's cache from one pass over them to the next
TILE_DRAWS = (
    500  # turned around at a time: the cache lines that they are read from then serve the next coefficients too
)
PRODUCT_COLUMNS = 1024  # enough for a matrix product to run at full speed


def draws_last(draws: Array, positions: Index, dtype: DTypeLike = float) -> Array:
    """A copy (positions, chains, draws) of some of (chains, draws, quantities)."""
    is_range = positions.size > 0 and (np.diff(positions) == 1).all()
    chosen = draws[:, :, positions[0] : positions[-1] + 1] if is_range else draws[:, :, positions]
    turned = np.empty((positions.size, *draws.shape[:2]), dtype)
    for chain, start in np.ndindex(len(draws), -(-draws.shape[1] // TILE_DRAWS)):
        tile = slice(start * TILE_DRAWS, (start + 1) * TILE_DRAWS)
        turned[:, chain, tile] = chosen[chain, tile].T
    return turned


def product(beta: Array, x: Array, rough: bool = False) -> Array:
    """β xᵀ in float64, for β (draws, D) and x (rows, D). Only a block of β is ever copied.

    With `rough`, a float32 β is multiplied in float32, and only the blocks are summed in float64. That takes half the
    time, and errs by a few times as much as the rounding of β did.
    """
    if beta.dtype == np.float64 and beta.itemsize in beta.strides:
        return beta @ x.T
    total, dtype = np.zeros((len(beta), len(x))), beta.dtype if rough else np.float64
    step = CACHED_CELLS // PRODUCT_COLUMNS
    for first in range(0, beta.shape[1], PRODUCT_COLUMNS):
        columns = x[:, first : first + PRODUCT_COLUMNS].T.astype(dtype, copy=False)
        for at in range(0, len(beta), step):
            block = beta[at : at + step, first : first + PRODUCT_COLUMNS]
            total[at : at + step] += block.astype(dtype, copy=block.itemsize not in block.strides) @ columns
    return total


class Rows(Protocol):
    """A design's rows, or new ones, on the prior's scale."""

    @property
    def x(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def offset(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def trials(self) -> Array: ...
    @property
    def times(self) -> Array: ...
    @property
    def groups(self) -> Index: ...


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """On the prior's scale of one design: those of a posterior, of a submodel projected from it, or of a baseline.

    Where a family has several coefficients for each column, those of a column are side by side in β and in γ.
    """

    beta: Array  # (chains, draws, D), or one for each of `columns`. A big fit's is float32; see precision.py
    gamma: Array  # (chains, draws, K)
    parameters: Mapping[str, Array]  # (chains, draws), by public name
    _: KW_ONLY
    columns: Index | None = None  # of the design's penalized predictors; None is all
    importance: Array | None = None  # normalized log weights, (size,); None is equal weights
    levels: Array | None = None  # (chains, draws, L), the random intercepts. Their `sd[…]` are among the parameters
    shift: Array | None = None  # (size, n), added to η of the design's own rows; see views.py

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

    def named(self, prefix: str) -> list[str]:
        """The parameters such as `sd[patient]` and `sd[batch]`, in their order."""
        return [name for name in self.parameters if name.startswith(f"{prefix}[")]

    def dispersion(self, family: Family) -> dict[str, Array]:
        """With the family's auxiliary parameters, each as a column, (size, 1)."""
        return {name: self.flat(name) for name in (*family.dispersion, *family.auxiliary)}

    def given(self, family: Family, rows: Rows, at: slice | Index = slice(None)) -> Dispersion:
        """All but η that the family's likelihood needs for these rows."""
        return family.at_rows({name: self.flat(name) for name in self.parameters}, rows.times[at])

    def eta(self, rows: Rows, at: slice | Index = slice(None), *, rough: bool = False) -> Array:
        """η = offset + Uγ + Xβ + β₀ + the intercepts of known levels: (size, rows), or (size, rows, classes).

        `rough` is that of `product`.
        """
        x = rows.x[at] if self.columns is None else rows.x[:, self.columns][at]
        if intercepts := self.named("intercept"):
            width = len(intercepts)
            gamma = self.gamma.reshape(self.size, rows.u.shape[1], width)
            slopes = [gamma[:, :, k] @ rows.u[at].T + self._x_beta(x, k, width, rough) for k in range(width)]
            return np.stack([each + self.flat(name) for each, name in zip(slopes, intercepts, strict=True)], axis=-1)
        eta = rows.offset[at] + self.gamma.reshape(self.size, self.gamma.shape[2]) @ rows.u[at].T
        eta += self._x_beta(x, rough=rough)
        if self.levels is not None:
            eta += self.level_effects(rows, at)
        if self.shift is not None:
            eta += self.shift[:, at]
        return eta + self.flat("intercept") if "intercept" in self.parameters else eta

    def _x_beta(self, x: Array, k: int = 0, width: int = 1, rough: bool = False) -> Array:
        return product(self.beta.reshape(self.size, x.shape[1] * width)[:, k::width], x, rough)

    def level_effects(self, rows: Rows, at: slice | Index = slice(None)) -> Array | float:
        """The random intercepts' part of η, (size, rows). A level that the fit has not seen adds nothing."""
        if self.levels is None:
            return 0.0
        levels = self.levels.reshape(self.size, -1)
        return sum(levels[:, positions] * (positions >= 0) for positions in rows.groups[at].T)

    def unseen_spread(self, rows: Rows, at: slice | Index = slice(None)) -> Array | None:
        """The sd (size, rows) that unseen levels add to η, or None if no row has one."""
        unseen = rows.groups[at] < 0
        if self.levels is None or not unseen.any():
            return None
        return np.sqrt(np.hstack([self.flat(name) for name in self.named("sd")]) ** 2 @ unseen.T)

    @property
    def beta_type(self) -> np.dtype:
        return self.beta.dtype

    def beta_blocks(self, positions: Index, dtype: DTypeLike = float) -> Iterator[tuple[Index, Array]]:
        """Some coefficients, a few megabytes at a time: their positions, and draws of (block, chains, draws)."""
        width = max(1, CACHED_CELLS // self.size)
        for start in range(0, len(positions), width):
            yield positions[start : start + width], self.beta_block(positions[start : start + width], dtype)

    def beta_block(self, positions: Index, dtype: DTypeLike = float) -> Array:
        return draws_last(self.beta, positions, dtype)

    def _beta_of_draws(self, taken: Index) -> Array:
        return self.beta[np.unravel_index(taken, self.shape)].astype(float, copy=False)

    def thinned(self, most: int) -> "Draws":
        """At most this many of equally weighted draws, evenly spaced, as one chain. Their β is float64."""
        if self.size <= most and self.beta_type == np.float64:
            return self
        most = min(most, self.size)
        taken = np.arange(most) * self.size // most
        at = np.unravel_index(taken, self.shape)
        parameters = {name: values[at][None] for name, values in self.parameters.items()}
        return Draws(
            self._beta_of_draws(taken)[None],
            self.gamma[at][None],
            parameters,
            columns=self.columns,
            levels=None if self.levels is None else self.levels[at][None],
            shift=None if self.shift is None else self.shift[taken],
        )
