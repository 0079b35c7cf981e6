"""From a grid's text to numbers, words and missing values, many columns at a time."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.data.formats.grid import Block, Grid, cell_text, characters
from sparsefit.data.formats.notation import DecimalMark, number_pattern, separator_pattern
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import listing, number_text, quote
from sparsefit.errors import InputError

NUMBER, WORD, MISSING, EMPTY = range(4)
Kinds = NDArray[np.uint8]
# Cells converted at once. A word sends only its own slice the slow way.
_SLICE = 1 << 15


class NoRows(InputError):
    """The file has a header and nothing below it."""


@dataclass(frozen=True)
class Cells:
    """`values` and `kinds` are (columns, rows). A word's value is its position in `words`.

    `rows` are the positions in the grid, which differ where empty rows were left out.
    """

    values: Array
    kinds: Kinds
    words: list[str]
    rows: Index

    def columns(self, keep: Sequence[int]) -> "Cells":
        if len(keep) == len(self.values):
            return self
        return Cells(self.values[list(keep)], self.kinds[list(keep)], self.words, self.rows)

    def only_rows(self, keep: Index) -> "Cells":
        if len(keep) == self.rows.size:
            return self
        return Cells(self.values.take(keep, axis=1), self.kinds.take(keep, axis=1), self.words, self.rows[keep])

    def holds(self, j: int, words: Collection[str]) -> NDArray[np.bool_]:
        """Per row, whether column `j` has one of `words`."""
        codes = [k for k, word in enumerate(self.words) if word in words]
        return (self.kinds[j] == WORD) & np.isin(self.values[j], codes)

    def blank(self, j: int, where: NDArray[np.bool_] | Index) -> None:
        """Make some cells of column `j` missing."""
        self.values[j, where], self.kinds[j, where] = np.nan, MISSING

    def blank_words(self, words: Collection[str]) -> list[str]:
        """Make each cell with one of `words` missing, and return those that occur."""
        found = {k: word for k, word in enumerate(self.words) if word in words}
        if found:
            where = (self.kinds == WORD) & np.isin(self.values, list(found))
            self.values[where], self.kinds[where] = np.nan, MISSING
        return sorted(found.values())

    def text(self, j: int) -> list[str | None]:
        """Column `j` as labels, with its numbers in their shortest form."""
        return [
            self.words[int(value)] if kind == WORD else number_text(value) if kind == NUMBER else None
            for value, kind in zip(self.values[j].tolist(), self.kinds[j].tolist(), strict=True)
        ]


def read_cells(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Cells:
    decimal = DecimalMark(options, grid.delimiter)
    converter = _Converter(decimal.mark or ".", options)
    values, kinds, rows = [], [], []
    seen = kept = 0
    for block in grid.blocks():
        if not block.n_rows:
            continue
        decimal.watch(block.text)
        if (decimal.mark or ".") != converter.mark:
            if seen:  # the earlier blocks were read with a point
                decimal.conclude(notes)
                return read_cells(grid, options.model_copy(update={"decimal": "comma"}), limits, notes)
            converter = _Converter(",", options)
        block_values, block_kinds = (part.reshape(-1, block.n_rows) for part in converter.convert(block))
        filled = np.flatnonzero((block_kinds != EMPTY).any(axis=0) | (not grid.laid_out))
        values.append(block_values if filled.size == block.n_rows else block_values[:, filled])
        kinds.append(block_kinds if filled.size == block.n_rows else block_kinds[:, filled])
        rows.append(seen + filled)
        seen, kept = seen + block.n_rows, kept + filled.size
        limits.check_shape(kept, len(grid.names))
        del block
    if not kept:
        raise NoRows("The table has names but no rows of data.")
    decimal.conclude(notes)
    converter.report(notes)
    pa.default_memory_pool().release_unused()
    joined = np.concatenate(values, axis=1, out=np.empty((len(grid.names), kept)))
    return Cells(joined, np.concatenate(kinds, axis=1), list(converter.words), np.concatenate(rows))


def as_typed(grid: Grid, columns: Sequence[int], rows: Index) -> dict[int, list[str]]:
    """The cells of some columns, read again: among labels and ids, "007" and "1.10" must not become 7 and 1.1."""
    found: dict[int, list[str]] = {j: [] for j in columns}
    for block in grid.blocks() if columns else ():
        for j, cells in found.items():
            span = slice(j * block.n_rows, (j + 1) * block.n_rows)
            numbers = [np.nan] * block.n_rows if block.numbers is None else block.numbers[span].tolist()
            for text, number in zip(block.text[span].to_pylist(), numbers, strict=True):
                cells.append(cell_text(number if number == number else text or ""))
    return {j: [cells[i] for i in rows.tolist()] for j, cells in found.items()}


class _Converter:
    def __init__(self, mark: str, options: ReadOptions) -> None:
        self.mark = mark
        self.words: dict[str, int] = {}
        self._options = options
        self._pattern = number_pattern(mark, options.thousands)
        self._markers = {cell_text(marker) for marker in options.missing} - {""}
        self._marker_array = pa.array(sorted(self._markers), pa.string())
        self._numeric_markers = []  # such as -999, which a worksheet stores as a number
        for marker in self._markers:
            with suppress(ValueError):
                if np.isfinite(number := float(marker.replace(mark, "."))):
                    self._numeric_markers.append(number)
        self._markers_seen: set[str] = set()
        self._grouped: str | None = None

    def convert(self, block: Block) -> tuple[Array, Kinds]:
        size = len(block.text)
        values, kinds = np.empty(size), np.empty(size, np.uint8)
        for start in range(0, size, _SLICE):
            text = block.text.slice(start, _SLICE)
            values[start : start + _SLICE], kinds[start : start + _SLICE] = self._plain(text) or self._any(text)
        if block.numbers is not None:
            stored = ~np.isnan(block.numbers)
            np.copyto(values, block.numbers, where=stored)
            kinds[stored] = NUMBER
        if self._numeric_markers:
            marked = np.isin(values, self._numeric_markers) & (kinds == NUMBER)
            values[marked], kinds[marked] = np.nan, MISSING
        return values, kinds

    def report(self, notes: list[str]) -> None:
        if self._grouped:
            notes.append(
                f"Read thousands separators, as in {quote(self._grouped)}. "
                "Set `decimal` or `thousands` if that is wrong."
            )
        if self._markers_seen and self._options.missing_values is None:
            notes.append(
                f"Read {listing(sorted(self._markers_seen))} as missing. Set `missing_values` if that is wrong."
            )

    def _plain(self, text: pa.Array) -> tuple[Array, Kinds] | None:
        """The fast way, for cells that are all bare numbers, empty, or marked as missing."""
        if self.mark == ",":
            if b"." in characters(text):
                return None
            text = pc.replace_substring(text, ",", ".")
        if _cast(text.slice(0, 16)) is None and _cast(text.slice(max(0, len(text) - 16))) is None:
            return None  # a cast that fails on most cells is slow to fail
        marked = None
        if (values := _cast(text)) is None:
            marked = pc.is_in(text, self._marker_array)
            if (values := _cast(pc.if_else(marked, None, text))) is None:
                return None
        kinds = np.isnan(values) * np.uint8(EMPTY)
        if marked is not None:
            kinds[marked.to_numpy(zero_copy_only=False)] = MISSING
            self._markers_seen.update(text.filter(marked).unique().to_pylist())
        return values, kinds

    def _any(self, text: pa.Array) -> tuple[Array, Kinds]:
        """Judges each distinct cell once."""
        encoded = pc.utf8_trim_whitespace(text.fill_null("")).dictionary_encode()
        distinct = encoded.dictionary
        numeric = pc.match_substring_regex(distinct, self._pattern)
        is_number = numeric.to_numpy(zero_copy_only=False)
        values, kinds = np.full(len(distinct), np.nan), np.full(len(distinct), NUMBER, np.uint8)
        values[is_number] = self._numbers(distinct.filter(numeric))
        others = distinct.filter(pc.invert(numeric)).to_pylist()
        # A long table repeats its genes in every slice, so words that were seen before skip the loop.
        at = np.flatnonzero(~is_number)
        known = np.fromiter(map(self.words.get, others, repeat(-1)), np.intp, len(others))
        values[at[known >= 0]], kinds[at[known >= 0]] = known[known >= 0], WORD
        for i in np.flatnonzero(known < 0).tolist():
            k, word = at[i], cell_text(others[i])
            if not word:
                kinds[k] = EMPTY
            elif word in self._markers:
                kinds[k] = MISSING
                self._markers_seen.add(word)
            else:
                values[k], kinds[k] = self.words.setdefault(word, len(self.words)), WORD
        positions = encoded.indices.to_numpy()
        return values[positions], kinds[positions]

    def _numbers(self, text: pa.Array) -> Array:
        separator = separator_pattern(self.mark)
        if len(grouped := text.filter(pc.match_substring_regex(text, separator))):
            self._grouped = self._grouped or grouped[0].as_py()
            text = pc.replace_substring_regex(text, separator, "")
        text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
        return text.cast(pa.float64()).to_numpy()


def _cast(text: pa.Array) -> Array | None:
    """None unless every cell is null or a number. "nan" is no number: `missing_values` decides what it is."""
    try:
        values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if np.count_nonzero(np.isnan(values)) == text.null_count else None
