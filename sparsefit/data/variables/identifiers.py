"""Columns that keep the books, and must not become predictors by accident: ids, row counters, dates, free text."""

import re

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.table import Table
from sparsefit.data.words import is_date_name, is_id_name, looks_like_number

MAX_LEVELS = 20  # a text column with more is expanded only on request
_MIN_COUNTER = 8  # a shorter run of whole numbers is as likely to be a dose
_DAY_NUMBERS = (30_000, 55_000)  # the years 1982 to 2050, as a spreadsheet counts days

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"""(?: \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)? | (?:19|20)\d\d-(?:0\d|1[012])
           | \d\d?\.?[-/\ ]?{_MONTH}(?:[-/\ ]?\d{{2,4}})? | {_MONTH}[-\ ]\d\d?(?:,?\ \d{{4}}|\d\d)?
           | \d\d?:\d\d(?::\d\d)?
        )(?:[T\ ,]+\d\d?:\d\d.*|\ ?[ap]m)?""",
    re.IGNORECASE | re.VERBOSE,
)
_OCCASION = re.compile(r"(?i)visit|day|time|admi|diagnos|birth|born|death|scan|collect|enrol|surgery|datum|fecha")
_QUANTITY = re.compile(
    r"[<>≤≥~$€£¥(']\s?[-+]?\d[\d.,]*\)?|[-+]?\d[\d.,]*(?:\s?[%€$£*]|\s[^\W\d]\S{0,7})|\d+\.\d+[a-z]+"
    r"|\d[\d.,]*-|[-－]?\d+[．，]\d+"
)


def is_mostly_numbers(table: Table, j: int) -> bool:
    """Whether text column `j` is a column of numbers with stray words: they fill half its cells or its labels."""
    numeric = np.array([looks_like_number(label) for label in table.levels[j]])
    return bool(numeric.mean() >= 0.5 or numeric[_codes(table, j)].mean() >= 0.5)


def text_kind(table: Table, j: int) -> str | None:
    """Why text column `j` is no factor. None for a factor, and for numbers with or without stray words."""
    labels = table.levels.get(j)
    if labels is None:
        return None
    if is_id_name(table.names[j]) and (len(labels) > 2 or len(labels) == _codes(table, j).size):
        return "ids"
    sample = labels[:200]
    if sum(_DATE.fullmatch(label) is not None for label in sample) > len(sample) / 2:
        return "dates or times"
    if is_mostly_numbers(table, j):
        return None
    if len(labels) > max(2, 0.8 * _codes(table, j).size):
        return "ids or free text"
    return f"text with more than {MAX_LEVELS} levels" if len(labels) > MAX_LEVELS else None


def hidden_number(table: Table, j: int) -> int | None:
    """The first row like "12.5%" or "<0.1", if most of text column `j` is: a measurement, and not an id."""
    labels = table.levels[j]
    sample = labels[:: max(1, len(labels) // 200)]
    if is_id_name(table.names[j]) or any(_DATE.fullmatch(label) for label in sample):
        return None
    if sum(_QUANTITY.fullmatch(label) is not None for label in sample) <= len(sample) / 2:
        return None
    return next(i for i, cell in enumerate(table.labels(j)) if cell and _QUANTITY.fullmatch(cell))


def bookkeeping_columns(table: Table, columns: list[int]) -> dict[int, str]:
    """Those of the numeric `columns` that are ids, row counters or dates, each with its kind."""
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


def _codes(table: Table, j: int) -> np.ndarray:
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
