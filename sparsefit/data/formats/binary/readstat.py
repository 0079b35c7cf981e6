"""SPSS, Stata and SAS data sets, through pyreadstat."""

import codecs
import io
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.binary.isolation import Budget, contained
from sparsefit.data.formats.binary.meanings import (
    SAS_CALENDARS,
    SPSS_CALENDARS,
    STATA_CALENDARS,
    Interpreter,
    Meaning,
    calendar_of,
    note_sas_formats,
)
from sparsefit.data.formats.columns import Column, Columns, Labels
from sparsefit.data.formats.decoding import to_utf8
from sparsefit.data.formats.signatures import NAMES, Format
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.errors import InputError

_CALENDARS = {"sav": SPSS_CALENDARS, "dta": STATA_CALENDARS, "sas7bdat": SAS_CALENDARS}
_NO_ROW_COUNT = b"\xff" * 4
_ZLIB_RATIO = 1032  # the most that it can shrink data
_ROWS_IF_UNDECLARED = 100_000  # pyreadstat then makes room for so many
_SECONDS_PER_PAIR = 1e-7  # pyreadstat compares each column's name with all before it


def read(data: bytes, kind: Format, options: ReadOptions, limits: Limits) -> Table:
    try:
        import pyreadstat  # noqa: F401
    except ImportError:
        raise InputError(
            f"The file is from {NAMES[kind]}, and reading it needs the extra `readstat`. In a checkout of sparsefit, "
            'run: pip install ".[readstat]". Or export the table as CSV.'
        ) from None
    to_utf8(b"", options.encoding, [])  # refuses an unknown encoding
    notes: list[str] = []
    grid = contained(kind, partial(_columns, kind), data, options, limits).grid(limits, notes)
    return assemble(grid, options, limits, notes)


def _columns(kind: Format, data: bytes, options: ReadOptions, budget: Budget) -> Columns:
    cells, about = _within_limits(kind, data, options, budget)
    columns = Columns(about.number_rows)
    interpreter = Interpreter(columns, options)
    for name in about.column_names:
        column, special = _column(cells.pop(name), about.readstat_variable_types[name])
        meaning = Meaning(
            labels=about.variable_value_labels.get(name, {}),
            missing=[(span["lo"], span["hi"]) for span in about.missing_ranges.get(name, ())],
            calendar=calendar_of(about.original_variable_types[name], _CALENDARS[kind]),
            special_missing=special,
        )
        interpreter.add(name or "", column, meaning)
    if kind == "sas7bdat":
        note_sas_formats(about.original_variable_types, columns.notes)
    return interpreter.finish()


def _within_limits(kind: Format, data: bytes, options: ReadOptions, budget: Budget) -> tuple[Any, Any]:
    """The cells by column, and what the file says about them."""
    limits, size = budget.limits, len(data)
    most_columns = size // 32
    budget.grant(0, min(_SECONDS_PER_PAIR * most_columns**2, size * 2e-5, 300))
    # A stored byte gives at most one cell of eight bytes. So a small file needs no first reading of its header.
    plain = kind == "dta" or (data.startswith(b"$FL2") and data[80:84] != _NO_ROW_COUNT)
    if plain and size <= min(limits.max_cells, limits.max_table_bytes // 8):
        budget.take_shape(size, 1)
        with suppress(MemoryError):  # it declares more rows than it holds
            return _parse(kind, data, options)
    budget.grant(100 * min(size, 1 << 24), 0)
    _, about = _parse(kind, data, options, metadataonly=True)
    width, n_rows = len(about.column_names), about.number_rows
    row_bytes = sum(about.variable_storage_width.values())
    budget.grant(0, _SECONDS_PER_PAIR * width**2)
    if n_rows is not None and n_rows >= 0:
        budget.take_shape(n_rows, width)
        budget.take_bytes(n_rows * row_bytes)
        return _parse(kind, data, options)
    most_rows = min(limits.max_cells, size * (_ZLIB_RATIO if data.startswith(b"$FL3") else 1)) // width
    budget.take_shape(most_rows, width)
    budget.grant(8 * min(_ROWS_IF_UNDECLARED * width, max(limits.max_cells, Limits.max_cells)), 0)
    return _parse(kind, data, options, row_limit=most_rows + 1)


def _parse(kind: Format, data: bytes, options: ReadOptions, **arguments: Any) -> tuple[Any, Any]:
    import pyreadstat

    try:
        return getattr(pyreadstat, f"read_{kind}")(
            io.BytesIO(data),
            output_format="dict",
            user_missing=True,
            disable_datetime_conversion=True,  # it knows too few formats, and drops parts of seconds
            encoding=options.encoding and codecs.lookup(options.encoding).name,
            **arguments,
        )
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if isinstance(error, UnicodeDecodeError) or "encoding" in str(error) or "character set" in str(error):
            raise InputError(
                f"The text in the {NAMES[kind]} file is damaged, or not in the encoding that was assumed. "
                "Set `encoding` to `cp1252` for Western languages, or else to the one that it was saved in.",
                field="encoding",
            ) from None
        raise


def _column(cells: list[Any], stored_as: str) -> tuple[Column, int]:
    """With the number of special missing values, which come as letters among the numbers."""
    if stored_as == "string":
        return Labels.of(cells), 0
    special = 0
    if str in set(map(type, cells)):
        special = sum(type(cell) is str for cell in cells)
        cells = [None if type(cell) is str else cell for cell in cells]
    return np.array(cells, np.float32 if stored_as == "float" else np.float64), special
