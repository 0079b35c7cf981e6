"""Checks on single cells: stray words, infinities and missing values. Errors count rows from 1."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.data.table import Table
from sparsefit.data.words import count, looks_like_number, number_text, quote
from sparsefit.errors import InputError

# Squares and their sums must stay finite.
_LARGEST = 1e150


def cell_error(table: Table, column: str, row: int, complaint: str, field: str | None = None) -> InputError:
    """An error at a row counted from 0. `complaint` follows the cell's text."""
    j = table.positions[column]
    value = table.values[row, j]
    cell = table.levels[j][int(value)] if j in table.levels else number_text(value)
    return InputError(
        f"Column {quote(column)}, row {row + 1}: {quote(cell)} {complaint}",
        field=field,
        column=column,
        row=int(row) + 1,
    )


def require_numbers(table: Table, column: str, mend: str, field: str | None = None, rows: Index | None = None) -> None:
    """Raise at the first cell of `column` that is not a number, among `rows` if it has one there."""
    j = table.positions[column]
    if j not in table.levels:
        return
    cells = [(row, cell) for row, cell in enumerate(table.labels(j)) if cell is not None]
    if rows is not None:
        used = set(rows.tolist())
        cells = [(row, cell) for row, cell in cells if row in used] or cells
    word = next((row for row, cell in cells if not looks_like_number(cell)), None)
    if word is not None:
        raise cell_error(table, column, word, f"is not a number. {mend}", field)
    # Every cell could be a number, so some are written in another style than the file's.
    odd = [row for mark in ",. " for row, cell in cells if mark in cell] or [cells[0][0]]
    raise cell_error(
        table,
        column,
        odd[0],
        "is in a column that was not read as numbers: its decimal marks differ from the rest of the file, or are "
        "unclear beside a word in a row that was left out. Correct the cells, or set `decimal` when reading the file. "
        "Such a word can go in `missing_values`.",
        field,
    )


def require_finite(table: Table, columns: Sequence[str], rows: Index) -> None:
    for start, block in _blocks(table, columns, rows):
        huge = np.abs(block) > _LARGEST
        if huge.any():
            k, i = np.argwhere(huge.T)[0]
            what = "is infinite" if np.isinf(block[i, k]) else "is too large to compute with"
            raise cell_error(
                table,
                columns[start + k],
                rows[i],
                f"{what}. Correct the cell (the logarithm of zero is a common cause), or leave the column out.",
            )


def missing_cells(table: Table, columns: Sequence[str], rows: Index) -> NDArray[np.bool_]:
    """(len(rows), len(columns)): where a value is missing."""
    missing = np.isnan(table.values)[:, [table.positions[name] for name in columns]]
    return missing if rows.size == table.n_rows else missing[rows]


def missing_error(missing: NDArray[np.bool_], columns: Sequence[str], mend: str, positions: Index) -> InputError:
    """Counts the missing cells and names the first few. `positions` are the table's rows that `missing` is about."""
    rows, total = np.flatnonzero(missing.any(axis=1)), int(missing.sum())
    first = [(int(positions[i]) + 1, columns[k]) for i in rows[:5] for k in np.flatnonzero(missing[i])[:5]][:5]
    places = "; ".join(f"column {quote(name)}, row {row}" for row, name in first)
    return InputError(
        f"{count(total, 'value')} {'is' if total == 1 else 'are'} missing, in {count(rows.size, 'row')} and "
        f"{count(int(missing.any(axis=0).sum()), 'column')}: {places}{'; …' if total > len(first) else '.'} {mend}",
        column=first[0][1],
        row=first[0][0],
    )


def _blocks(table: Table, columns: Sequence[str], rows: Index) -> Iterator[tuple[int, Array]]:
    """A few columns at a time, so that a check never copies the whole matrix."""
    positions = [table.positions[name] for name in columns]
    step = max(1, (1 << 20) // table.n_rows)
    for start in range(0, len(positions), step):
        block = table.values[:, positions[start : start + step]]
        yield start, block if rows.size == table.n_rows else block[rows]
