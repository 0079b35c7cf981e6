"""A grid's cells with their columns named, and a table in the making. Every format is read through these two."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.data.formats.cells import MISSING, NUMBER, WORD, Cells, as_typed, read_cells
from sparsefit.data.formats.grid import Grid
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, fold, is_feature_name, listing, positions_of, quote
from sparsefit.errors import InputError

# What pandas, readr and Parquet call a column that had no name.
_UNNAMED = re.compile(r"|Unnamed: \d+(?:\.\d+)?|\.\.\.\d+|__index_level_\d+__")
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}

Text = dict[int, list[str | None]]


@dataclass
class Draft:
    """`values` is (columns, rows), and `text` has the cells of the text columns. Columns are told by position.

    `measured` columns are genes, whatever they look like. `set_aside` ones are never predictors unasked, as
    `on_request` ones are, but the table is marked only where a fit would otherwise use them.
    """

    names: list[str]
    values: Array
    text: Text
    on_request: set[int] = field(default_factory=set)
    measured: Collection[int] = ()
    set_aside: Collection[int] = ()

    @classmethod
    def of(cls, names: list[str], cells: Cells) -> "Draft":
        worded = np.flatnonzero((cells.kinds == WORD).any(axis=1)).tolist()
        return cls(names, cells.values, {j: cells.text(j) for j in worded})

    def add(self, other: "Draft", on_request: bool) -> None:
        """Put the columns of `other` last."""
        start = len(self.names)
        self.names = self.names + other.names
        self.values = np.concatenate([self.values, other.values])
        self.text.update({start + j: labels for j, labels in other.text.items()})
        self.on_request |= {start + j for j in (range(len(other.names)) if on_request else other.on_request)}


@dataclass(frozen=True)
class Coded:
    """Each row's position among `labels`, which are in the order of their first rows."""

    codes: Index
    labels: list[str]

    @classmethod
    def of(cls, keys: Index, labels: Sequence[str]) -> "Coded":
        """`keys` are positions in `labels`, of which some may be unused."""
        encoded = pa.array(keys).dictionary_encode()
        return cls(encoded.indices.to_numpy().astype(np.intp), [labels[k] for k in encoded.dictionary.to_pylist()])

    def at(self, rows: NDArray[np.bool_]) -> list[str]:
        return Coded.of(self.codes[rows], self.labels).labels


@dataclass(frozen=True)
class Body:
    """`columns` has the name of each column that is kept, by its position in the grid."""

    grid: Grid
    cells: Cells
    columns: dict[int, str]

    def without_rows(self, drop: NDArray[np.bool_]) -> "Body":
        if drop.all():
            raise InputError("No row of measurements is left once the format's summaries and controls are left out.")
        return replace(self, cells=self.cells.only_rows(np.flatnonzero(~drop)))

    def labels(self, j: int) -> list[str]:
        """Column `j` as it was typed."""
        if (self.cells.kinds[j] == WORD).all():
            return [self.cells.words[k] for k in self.cells.values[j].astype(np.intp).tolist()]
        return as_typed(self.grid, [j], self.cells.rows)[j]

    def coded(self, j: int) -> "Coded":
        """`labels`, for a column of many rows and few labels."""
        if not (self.cells.kinds[j] == WORD).all():
            numbers: dict[str, int] = {}
            codes = [numbers.setdefault(label, len(numbers)) for label in self.labels(j)]
            return Coded(np.array(codes, np.intp), list(numbers))
        return Coded.of(self.cells.values[j].astype(np.intp), self.cells.words)

    def find(self, name: str, option: str) -> list[int]:
        """The columns that an option's value means."""
        columns = self.columns
        found = positions_of(name, columns)
        if not found:
            raise InputError(
                f"`{option}` names {quote(name)}, but the file's columns are {listing(list(columns.values()))}.",
                field=option,
            )
        return found

    def upright(self, keep: Sequence[int] | None = None) -> Draft:
        """The columns as they stand. One word makes a column text here; a fit then tells a factor from a stray word."""
        keep, cells = list(self.columns if keep is None else keep), self.cells
        has_words, has_numbers = ((cells.kinds == kind).any(axis=1) for kind in (WORD, NUMBER))
        typed = as_typed(self.grid, [j for j in keep if has_words[j] and has_numbers[j]], cells.rows)
        text: Text = {}
        for position in np.flatnonzero(has_words[keep]).tolist():
            j = keep[position]
            if j in typed:
                kinds = cells.kinds[j].tolist()
                text[position] = [cell if kind < MISSING else None for cell, kind in zip(typed[j], kinds, strict=True)]
            else:
                text[position] = cells.text(j)
        index = {position for position, j in enumerate(keep[: self.grid.index]) if j < self.grid.index}
        measured = [position for position, j in enumerate(keep) if j in self.grid.measured]
        return Draft([self.columns[j] for j in keep], cells.columns(keep).values, text, index, measured)


def read_body(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Body:
    cells = read_cells(grid, options, limits, notes)
    if grid.laid_out and options.footer_rows is None:
        cells = _without_totals(cells, options, notes)
    return Body(grid, cells, _named_columns(grid, cells, options, notes))


def _without_totals(cells: Cells, options: ReadOptions, notes: list[str]) -> Cells:
    """A last row that starts with "Total" or "Mean" would pass for one more sample."""
    n = cells.rows.size
    for last in range(n - 1, max(1, n - 1 - len(_TOTALS)), -1):
        j = int((cells.kinds[:, last] < MISSING).argmax())
        word = cells.words[int(cells.values[j, last])] if cells.kinds[j, last] == WORD else ""
        if not _is_total(word):
            break
        labels = cells.values[j, : last + 1][cells.kinds[j, : last + 1] == WORD]
        above = np.unique(labels[:-1])
        # Among class labels, "Average" may be one more class.
        if labels[-1] in above or (above.size < labels.size - 1 and fold(word) in ("mean", "average")):
            break
        if options.wants_transposed and not _sums_up(cells, last):
            notes.append(
                f"Kept the last row, {quote(word)}: it is neither the sum nor the mean of the rows above. "
                f"Set `footer_rows` to {cells.rows.size - last} to skip it."
            )
            break
        notes.append(f"Skipped a last row that starts with {quote(word)}. Set `footer_rows` to 0 to read it.")
        n = last
    return cells.only_rows(np.arange(n))


def _sums_up(cells: Cells, last: int) -> bool:
    """Whether row `last` holds the sums or means of the genes above it, and so is no gene itself."""
    columns = np.flatnonzero(cells.kinds[:, last] == NUMBER)[-20:]
    others = ~cells.holds(0, {word for word in cells.words if _is_total(word)})[:last]
    above = np.where(cells.kinds[columns, :last] == NUMBER, cells.values[columns, :last], np.nan)[:, others]
    given = cells.values[columns, last]
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=1)
        means = sums / np.isfinite(above).sum(axis=1)
        # A library's size still counts the genes that were filtered out.
        fits = np.isclose(given, sums, 0.01, 0.05) | np.isclose(given, means, 0.01, 0.05) | (given > np.abs(sums))
    return bool(fits.sum() >= 0.8 * fits.size)


def _is_total(word: str) -> bool:
    return len(word) < 20 and fold(word).rstrip(":") in _TOTALS


def _named_columns(grid: Grid, cells: Cells, options: ReadOptions, notes: list[str]) -> dict[int, str]:
    """The columns to keep, by position in the grid, each with a name."""
    columns: dict[int, str] = {}
    invented = []
    leading, found_index = True, False
    for j, name in enumerate(grid.names):
        if not _UNNAMED.fullmatch(name):
            columns[j], leading = name, False
            continue
        kinds, values = cells.kinds[j], cells.values[j]
        if (kinds >= MISSING).all():
            continue
        numbers = bool((kinds == NUMBER).all())
        is_index = leading and (options.index_column is not None or not numbers or (values == np.round(values)).all())
        found_index |= is_index
        counter = numbers and values[0] in (0, 1) and (values == values[0] + np.arange(values.size)).all()
        if not is_index:
            columns[j], leading = f"unnamed_{j + 1}", False
            invented.append(columns[j])
        elif options.index_column is None and counter and not _names_features(grid, cells, j, options):
            notes.append(
                "Dropped the unnamed first column, which counts the rows. Set `index_column` to `keep` if it holds ids."
            )
        elif options.index_column != "drop":
            columns[j], leading = "row_name" if "sample" in grid.names else "sample", False
            if not options.wants_transposed:
                kept = f"Kept the unnamed first column as {quote(columns[j])}."
                notes.append(f"{kept} Set `index_column` to `drop` if that is wrong.")
    if options.index_column is not None and not found_index:
        raise InputError(
            "`index_column` does not apply: the first column has a name. Leave it out.", field="index_column"
        )
    if invented:
        notes.append(f"Found {count(len(invented), 'column')} with cells but no name, now called {listing(invented)}.")
    if not columns:
        raise InputError("The table has no named columns.")
    return columns


def _names_features(grid: Grid, cells: Cells, j: int, options: ReadOptions) -> bool:
    """Whether a row counter is all that a transposed matrix has for gene names."""
    transposed = options.wants_transposed and options.name_column is None
    following = grid.names[j + 1] if j + 1 < len(grid.names) else ""
    words = (cells.kinds[j + 1 : j + 2] == WORD).sum()
    return transposed and not is_feature_name(following) and words <= (cells.kinds[j + 1 : j + 2] == NUMBER).sum()
