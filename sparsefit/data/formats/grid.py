"""What every format's reader hands over: a header, and the cells below it in blocks of rows."""

import datetime
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import chain, islice
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from sparsefit.arrays import Array
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import number_text
from sparsefit.errors import InputError

Cell = str | float
BLOCK_CELLS = 1 << 19
COLUMNS_JUDGED = 200


@dataclass(frozen=True)
class Record:
    """One row that is not empty. `line` is its line or worksheet row, from 1."""

    line: int
    cells: list[Cell]

    @cached_property
    def extent(self) -> int:
        """The number of cells, less the empty ones at the end."""
        end = len(self.cells)
        while end and _is_empty(self.cells[end - 1]):
            end -= 1
        return end

    @cached_property
    def filled(self) -> int:
        return sum(not _is_empty(cell) for cell in self.cells)

    @cached_property
    def words(self) -> list[str]:
        """The first cells as text: enough to judge the row by."""
        return [cell_text(cell) for cell in self.cells[:COLUMNS_JUDGED]]

    def texts(self) -> list[str]:
        """Every cell as text, less the empty ones at the end."""
        return [cell_text(cell) for cell in self.cells[: self.extent]]

    def is_marked(self, options: ReadOptions) -> bool:
        """Whether it starts as a comment does. #N/A does not."""
        first = self.cells[0]
        marked = isinstance(first, str) and first.lstrip().startswith(("#", "!"))
        return marked and options.comments is not False and cell_text(first) not in options.missing


@dataclass(frozen=True)
class Preamble:
    """The rows above the table, in a format that keeps part of its content there."""

    format: Literal["geo_series", "geo_dataset", "gct", "olink_wide", "qiime"]
    rows: list[Record]
    header_line: int


@dataclass(frozen=True)
class Block:
    """Some rows' cells in one flat array, column after column, so that no work is done per column.

    A cell that its format stores as a number is in `numbers` (elsewhere NaN), and null in `text`.
    """

    n_rows: int
    text: pa.Array
    numbers: Array | None = None


@dataclass(frozen=True)
class Grid:
    """`blocks` can be called again: keeping every cell's text would cost more memory than the matrix."""

    names: list[str]
    blocks: Callable[[], Iterator[Block]]
    delimiter: str | None = None
    # Text and worksheets may hold empty rows and totals. In JSON and Parquet every row is a record.
    laid_out: bool = True
    preamble: Preamble | None = None
    # The first columns of a data frame may be its index, which is a predictor only when a fit names it.
    index: int = 0
    # The columns that the format declares to be genes, whatever their names look like.
    measured: range = range(0)


def blocks_from_rows(rows: Iterable[Sequence[Any]], width: int) -> Iterator[Block]:
    remaining = iter(rows)
    while batch := list(islice(remaining, max(1, BLOCK_CELLS // width))):
        yield block_from_cells(list(chain.from_iterable(zip(*batch, strict=True))), len(batch))


def block_from_cells(cells: list[Any], n_rows: int) -> Block:
    """Raises TypeError for a cell that is no single value."""
    kinds = set(map(type, cells))
    if kinds <= {float, type(None)}:
        return Block(n_rows, pa.nulls(len(cells), pa.string()), np.array(cells, dtype=np.float64))
    if kinds == {str}:
        return Block(n_rows, _strings(cells))
    plain = [cell if type(cell) is float else plain_cell(cell) for cell in cells]
    text = _strings([cell if type(cell) is str else None for cell in plain])
    return Block(n_rows, text, np.array([None if type(cell) is str else cell for cell in plain], dtype=np.float64))


def plain_cell(cell: Any) -> Cell:
    """A value from a worksheet, JSON or Python as a number, or as the text that a CSV would hold."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, int):
        return float(cell) if cell.bit_length() <= 53 else str(cell)
    if isinstance(cell, numbers.Real | Decimal):
        return float(cell)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return str(cell)
    raise TypeError(type(cell).__name__)


def cell_text(cell: Cell) -> str:
    """Without the spaces, visible or not, that surround it."""
    if not isinstance(cell, str):
        return number_text(cell)
    return cell.strip().strip("\ufeff\u200b").strip().replace("\r\n", "\n").replace("\r", "\n")


def characters(text: pa.Array) -> bytes:
    """All the bytes of a string array's cells, to search at the speed of memory."""
    _, offsets, data = text.buffers()
    if data is None or not len(text):
        return b""
    bounds = np.frombuffer(offsets, np.int32)
    return data[int(bounds[text.offset]) : int(bounds[text.offset + len(text)])].to_pybytes()


def _is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _strings(cells: list[Any]) -> pa.Array:
    try:
        return pa.array(cells, pa.string())
    except UnicodeError:
        raise InputError("A cell holds half of a Unicode surrogate pair. Write the text again as UTF-8.") from None
