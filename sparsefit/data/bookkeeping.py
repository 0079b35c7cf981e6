"""Telling numbers that keep the books from numbers that measure something."""

import re

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.table import Table
from sparsefit.data.words import is_date_name, is_id_name, looks_like_number

_MIN_COUNTER = 8  # a shorter run of whole numbers is as likely to be a dose
_DAY_NUMBERS = (30_000, 55_000)  # the years 1982 to 2050, as a spreadsheet counts days
_OCCASION = re.compile(r"(?i)visit|day|time|admi|diagnos|birth|born|death|scan|collect|enrol|surgery|datum|fecha")


def is_mostly_numbers(table: Table, j: int) -> bool:
    """Whether text column `j` is a column of numbers with stray words: they fill half its cells or its labels."""
    numeric = np.array([looks_like_number(label) for label in table.levels[j]])
    return bool(numeric.mean() >= 0.5 or numeric[label_codes(table, j)].mean() >= 0.5)


def look_alikes(table: Table, columns: list[int]) -> dict[int, str]:
    """Those of the numeric `columns` that look like ids, row counters or dates, each with its kind."""
    values, n = table.values, table.n_rows
    # The first rows rule out nearly every column at once, which keeps a wide table cheap.
    head = values[:_MIN_COUNTER]
    with np.errstate(invalid="ignore"):
        counts = np.all(np.abs(np.diff(head, axis=0)) == 1, axis=0) & np.full(table.n_columns, n >= _MIN_COUNTER)
    large = np.fmin.reduce(head, axis=0) >= _DAY_NUMBERS[0]
    found = {}
    for j in columns:
        name = table.names[j]
        if name.startswith("unnamed_") and is_id_name(name):
            found[j] = "values without a name"
        elif is_id_name(name) and _could_number_things(values[:, j]):
            found[j] = "ids"
        elif is_date_name(name) or (large[j] and _are_dates(name, values[:, j])):
            found[j] = "dates or times"
        elif counts[j] and _is_run(values[:, j]):
            found[j] = "row numbers"
    # Sorting a table shuffles its counter. In a table of ranks every column looks like that, hence the second column.
    first_is_run = columns[:1] == [0] and n >= _MIN_COUNTER and _is_run(values[:, 0])
    if first_is_run and not any(_is_run(values[:, j]) for j in columns[1:3]):
        found.setdefault(0, "row numbers")
    return found


def label_codes(table: Table, j: int) -> np.ndarray:
    """The cells of text column `j` that are not missing, as positions among its labels."""
    cells = table.values[:, j]
    return cells[~np.isnan(cells)].astype(np.intp)


def _whole(cells: Array) -> bool:
    return bool(((cells == np.round(cells)) | np.isnan(cells)).all())


def _could_number_things(cells: Array) -> bool:
    """A column of 0 and 1 called "patient" tells patients from controls."""
    return _whole(cells) and not (cells.size > 2 and np.isin(cells, (0, 1)).all())


def _is_run(cells: Array) -> bool:
    """Whether the cells are consecutive whole numbers, in any order."""
    return bool(np.isfinite(cells).all() and _whole(cells) and (np.diff(np.sort(cells)) == 1).all())


def _are_dates(name: str, cells: Array) -> bool:
    """Whether the cells are dates written as 20240131, or a spreadsheet's day numbers."""
    cells = cells[np.isfinite(cells)]
    if cells.size < 4:
        return False
    if cells.max() <= _DAY_NUMBERS[1]:  # counts fall in this range too, so the name must agree
        return bool(cells.min() >= _DAY_NUMBERS[0]) and _OCCASION.search(name) is not None
    if cells.min() < 1900_01_01 or cells.max() > 2100_12_31 or not _whole(cells):
        return False
    month, day = cells // 100 % 100, cells % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())
