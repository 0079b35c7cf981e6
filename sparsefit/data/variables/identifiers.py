"""Columns that keep the books, and must not become predictors by accident: ids, row counters, dates, free text."""

import re

from sparsefit.data.bookkeeping import is_mostly_numbers, label_codes, look_alikes
from sparsefit.data.table import Table
from sparsefit.data.words import is_id_name

__all__ = ["MAX_LEVELS", "bookkeeping_columns", "hidden_number", "is_mostly_numbers", "text_kind"]

MAX_LEVELS = 20  # a text column with more is expanded only on request

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"""(?: \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)? | (?:19|20)\d\d-(?:0\d|1[012])
           | \d\d?\.?[-/\ ]?{_MONTH}(?:[-/\ ]?\d{{2,4}})? | {_MONTH}[-\ ]\d\d?(?:,?\ \d{{4}}|\d\d)?
           | \d\d?:\d\d(?::\d\d)?
        )(?:[T\ ,]+\d\d?:\d\d.*|\ ?[ap]m)?""",
    re.IGNORECASE | re.VERBOSE,
)
_QUANTITY = re.compile(
    r"[<>≤≥~$€£¥(']\s?[-+]?\d[\d.,]*\)?|[-+]?\d[\d.,]*(?:\s?[%€$£*]|\s[^\W\d]\S{0,7})|\d+\.\d+[a-z]+"
    r"|\d[\d.,]*-|[-－]?\d+[．，]\d+"
)


def text_kind(table: Table, j: int) -> str | None:
    """Why text column `j` is no factor. None for a factor, and for numbers with or without stray words."""
    labels = table.levels.get(j)
    if labels is None:
        return None
    if _named_as_id(table, j) and (len(labels) > 2 or len(labels) == label_codes(table, j).size):
        return "ids"
    sample = labels[:200]
    if sum(_DATE.fullmatch(label) is not None for label in sample) > len(sample) / 2:
        return "dates or times"
    if is_mostly_numbers(table, j):
        return None
    if len(labels) > max(2, 0.8 * label_codes(table, j).size):
        return "ids or free text"
    return f"text with more than {MAX_LEVELS} levels" if len(labels) > MAX_LEVELS else None


def hidden_number(table: Table, j: int) -> int | None:
    """The first row like "12.5%" or "<0.1", if most of text column `j` is: a measurement, and not an id."""
    labels = table.levels[j]
    sample = labels[:: max(1, len(labels) // 200)]
    if _named_as_id(table, j) or any(_DATE.fullmatch(label) for label in sample):
        return None
    if sum(_QUANTITY.fullmatch(label) is not None for label in sample) <= len(sample) / 2:
        return None
    return next(i for i, cell in enumerate(table.labels(j)) if cell and _QUANTITY.fullmatch(cell))


def bookkeeping_columns(table: Table, columns: list[int]) -> dict[int, str]:
    """Those of the numeric `columns` that are ids, row counters or dates, each with its kind."""
    return {j: kind for j, kind in look_alikes(table, columns).items() if table.names[j] not in table.measured}


def _named_as_id(table: Table, j: int) -> bool:
    return is_id_name(table.names[j]) and table.names[j] not in table.measured
