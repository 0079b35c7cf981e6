"""SPSS, Stata and SAS data sets, through pyreadstat."""

import codecs
import io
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
    most_columns = len(data) // 32
    budget.grant(100 * min(len(data), 1 << 24), min(_SECONDS_PER_PAIR * most_columns**2, len(data) * 2e-5, 300))
    _, about = _parse(kind, data, options, metadataonly=True)
    width, declared = len(about.column_names), about.number_rows
    row_bytes = sum(about.variable_storage_width.values())
    budget.grant(0, _SECONDS_PER_PAIR * width**2)
    if declared is None or declared < 0:
        # The file's size bounds its rows: a cell takes at least a byte, which zlib shrinks at most 1032-fold.
        most_rows = min(budget.limits.max_cells, len(data) * (1032 if data.startswith(b"$FL3") else 1)) // width
        budget.take_shape(most_rows, width)
        budget.grant(8 * min(_ROWS_IF_UNDECLARED * width, max(budget.limits.max_cells, 10**8)), 0)
        cells, about = _parse(kind, data, options, row_limit=most_rows + 1)
    else:
        budget.take_shape(declared, width)
        budget.take_bytes(declared * row_bytes)
        cells, about = _parse(kind, data, options)
        if about.number_rows != declared:
            raise ValueError("fewer rows than declared")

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
                "Set `encoding` to the one it was saved in, such as `cp1252` for Western languages.",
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
