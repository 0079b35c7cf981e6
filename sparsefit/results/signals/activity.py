"""In which draws a predictor is active: |β_j| √S_j > 2σ̃, or a standardized size above the user's threshold.

Where a predictor has a coefficient for each of several classes, it is active when any of them is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.model.draws import CACHED_CELLS, Draws
from sparsefit.model.families.base import Family

Bits = NDArray[np.uint64]  # a bit for each draw, along the last axis

STANDARD_ERRORS = 2.0


@dataclass(frozen=True)
class Scales:
    """What a coefficient's size is measured against, on the prior's scale."""

    noise: Array  # σ̃, (draws,)
    sum_squares: Array  # S of each coefficient
    spread: Array  # the standard deviation of each coefficient's column

    @classmethod
    def of(cls, draws: Draws, family: Family, mean_y: float, sum_squares: Array, rows: float) -> Self:
        """`sum_squares` are the columns', and `rows` counts each row by its weight and its trials."""
        variance = np.broadcast_to(family.pseudo_variance(mean_y, draws.dispersion(family)), (draws.size, 1))
        spread = np.repeat(np.sqrt(sum_squares / rows), family.width)
        return cls(np.sqrt(variance[:, 0]), family.coefficient_sum_squares(sum_squares), spread)


@dataclass(frozen=True)
class Activity:
    """Of all D predictors. Those that were not read count as never active."""

    bits: Bits  # (predictors that are ever active + 1, words); the last row is empty
    row: Index  # (D,), of `bits`
    count: Index  # (D,), the draws in which each is active
    z: Array  # (D,), its mean size in those draws, in standard errors
    class_count: Index  # (D, width), the draws in which each of its coefficients is active


def p_active(draws: Draws, scales: Scales) -> Array:
    """Each coefficient's share of the draws in which it is active."""
    count = np.zeros(scales.spread.size)
    with np.errstate(all="ignore"):
        # Most draws are far too small, and a comparison in their own type tells so quickly.
        least = (0.999 * STANDARD_ERRORS * scales.noise.min() / np.sqrt(scales.sum_squares)).astype(draws.beta_type)
        for at, block in draws.beta_blocks(np.arange(count.size), draws.beta_type):
            size = np.abs(block.reshape(len(at), -1))
            row, draw = np.divmod(np.flatnonzero(size >= least[at, None]), draws.size)
            z = size[row, draw] * np.sqrt(scales.sum_squares[at])[row] / scales.noise[draw]
            count[at] = np.bincount(row[z > STANDARD_ERRORS], minlength=len(at))
    return count / draws.size


def column_blocks(draws: Draws, columns: Index, width: int) -> Iterator[tuple[Index, Index, Array]]:
    """A few megabytes at a time: some columns, their coefficients' positions, and draws of (columns, width, size)."""
    step = max(1, CACHED_CELLS // draws.size // width)
    for first in range(0, columns.size, step):
        at = columns[first : first + step]
        coefficients = at[:, None] * width + np.arange(width)
        yield at, coefficients, draws.beta_block(coefficients.ravel()).reshape(len(at), width, -1)


def read_activity(draws: Draws, scales: Scales, positions: Index, threshold: float | None, width: int = 1) -> Activity:
    d, words = scales.spread.size // width, -(-draws.size // 64)
    count, class_count, z_sum, pieces = np.zeros(d, np.intp), np.zeros((d, width), np.intp), np.zeros(d), []
    for at, coefficients, block in column_blocks(draws, positions, width):
        size = np.abs(block)
        z = _z(size, scales, coefficients)
        active = z > STANDARD_ERRORS if threshold is None else size * scales.spread[coefficients, None] > threshold
        class_count[at] = np.count_nonzero(active, axis=2)
        active, z = (active.max(axis=1), z.max(axis=1)) if width > 1 else (active[:, 0], z[:, 0])
        count[at], z_sum[at] = np.count_nonzero(active, axis=1), z.sum(axis=1, where=active)
        packed = np.packbits(active[count[at] > 0], axis=1)
        pieces.append(np.pad(packed, ((0, 0), (0, 8 * words - packed.shape[1]))))
    row = np.full(d, -1)
    row[positions[count[positions] > 0]] = np.arange(np.count_nonzero(count))
    bits = np.concatenate([*pieces, np.zeros((1, 8 * words), np.uint8)]).view(np.uint64)
    return Activity(bits, row, count, z_sum / np.maximum(count, 1), class_count)


def count_bits(bits: Bits) -> Index:
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.intp)


def _z(size: Array, scales: Scales, at: Index) -> Array:
    """|β| with the draws last, in standard errors of a lone coefficient."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return size * np.sqrt(scales.sum_squares[at, None]) / scales.noise
