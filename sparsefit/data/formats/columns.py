"""The cells of a format that stores whole columns, each of one type, on their way to a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sparsefit.arrays import Array
from sparsefit.data.formats.grid import BLOCK_CELLS, Block, Grid, cell_text
from sparsefit.data.options import Limits
from sparsefit.data.words import count, listing, looks_like_number
from sparsefit.errors import InputError

_BLOCK_TEXT = 1 << 30  # Arrow's strings have 32-bit offsets


@dataclass(frozen=True)
class Labels:
    """A column of text, as each cell's position in `labels`. A missing cell has -1."""

    codes: NDArray[np.integer]
    labels: Sequence[str]

    @classmethod
    def of(cls, cells: Sequence[str | None]) -> "Labels":
        found: dict[str, int] = {}
        codes = [-1 if cell is None else found.setdefault(cell, len(found)) for cell in cells]
        return cls(np.array(codes, np.int32), list(found))

    @classmethod
    def of_truths(cls, truths: NDArray[np.bool_], missing: NDArray[np.bool_] | bool = False) -> "Labels":
        return cls(np.where(missing, -1, truths).astype(np.int8), ("FALSE", "TRUE"))


Column = NDArray[np.number] | Labels


@dataclass
class Columns:
    """`numbers` holds runs of columns as (columns, rows), and `text` single ones, each under its first position."""

    n_rows: int
    names: list[str] = field(default_factory=list)
    numbers: dict[int, NDArray[np.number]] = field(default_factory=dict)
    text: dict[int, Labels] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _numbered: list[str] = field(default_factory=list)
    _reordered: list[str] = field(default_factory=list)

    def add(self, name: str, column: Column) -> None:
        if not isinstance(column, Labels):
            self.add_matrix([name], column[np.newaxis])
            return
        codes = column.codes
        if codes.shape != (self.n_rows,) or codes.min(initial=0) < -1 or codes.max(initial=-1) >= len(column.labels):
            raise ValueError("a column's codes do not fit the table")
        self.text[len(self.names)] = column
        self.names.append(name)

    def add_factor(self, name: str, column: Labels) -> None:
        """Text that the file declares to be classes."""
        self.add(name, column)
        if len(column.labels) > 2 and all(map(looks_like_number, column.labels)):
            self._numbered.append(name)
        elif column.labels and column.labels[0] != min(column.labels):
            self._reordered.append(name)

    def add_matrix(self, names: list[str], values: NDArray[np.number]) -> None:
        if values.shape != (len(names), self.n_rows):
            raise ValueError("a matrix does not fit its names")
        self.numbers[len(self.names)] = values
        self.names += names

    def grid(self, limits: Limits, notes: list[str]) -> Grid:
        if not self.n_rows:
            raise InputError("The table has names but no rows of data.")
        limits.check_shape(self.n_rows, len(self.names))
        notes += dict.fromkeys(self.notes)
        if self._numbered:
            notes.append(numbered_classes(self._numbered))
        if self._reordered:
            notes.append(
                f"The file's order of the levels of {listing(self._reordered)} is not kept. A fit's reference is the "
                "first level in sorted order, unless you choose it in `categorical`."
            )
        labels: list[str] = []
        first = {}
        row_bytes = np.zeros(self.n_rows, np.int64)
        for j, column in self.text.items():
            first[j] = len(labels)
            labels += column.labels
            row_bytes += np.array([*(len(label.encode()) for label in column.labels), 0])[column.codes]
        limits.check_bytes(int(row_bytes.sum()))
        dictionary = pa.array(labels, pa.large_string())
        width = len(self.names)
        step = max(1, min(max(32, BLOCK_CELLS // max(1, width)), _BLOCK_TEXT // max(1, int(row_bytes.max()))))
        single = np.zeros(width, bool)
        for j, values in self.numbers.items():
            single[j : j + len(values)] = values.dtype.kind == "f" and values.dtype.itemsize == 4

        def blocks() -> Iterator[Block]:
            for start in range(0, self.n_rows, step):
                rows, size = slice(start, start + step), min(step, self.n_rows - start)
                numbers, codes = np.full((width, size), np.nan), np.full((width, size), -1, np.int32)
                with np.errstate(invalid="ignore", over="ignore"):  # R's NA is a signalling NaN
                    for j, values in self.numbers.items():
                        numbers[j : j + len(values)] = values[:, rows]
                    if single.any():
                        numbers[single] = _as_printed(numbers[single])
                for j, column in self.text.items():
                    codes[j] = np.where(column.codes[rows] < 0, -1, column.codes[rows].astype(np.int32) + first[j])
                text = dictionary.take(pa.array(codes.ravel(), mask=codes.ravel() < 0))
                yield Block(size, text.cast(pa.string()), numbers.ravel())

        return Grid([cell_text(name) for name in self.names], blocks, laid_out=False)


def whole_numbers(values: NDArray[np.integer], missing: NDArray[np.bool_] | bool = False) -> Column:
    """Those too large for a float are ids, and stay as text."""
    numbers = np.where(missing, np.nan, values.astype(float))
    if not (np.abs(numbers) >= 2**53).any():
        return numbers
    return Labels.of([None if gap else str(n) for n, gap in zip(values.tolist(), np.isnan(numbers), strict=True)])


def numbered_classes(names: list[str]) -> str:
    return (
        f"Found {count(len(names), 'column')} of classes whose labels are numbers: {listing(names)}. "
        "A fit uses such a column as numbers, unless you name it in `categorical`."
    )


def _as_printed(values: Array) -> Array:
    """Single-precision numbers as their CSV has them: 0.1, and not 0.10000000149."""
    fractions = np.isfinite(values) & (values != np.rint(values))
    values[fractions] = pa.array(values[fractions].astype(np.float32)).cast(pa.string()).cast(pa.float64()).to_numpy()
    return values
