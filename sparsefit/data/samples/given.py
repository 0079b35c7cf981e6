"""Sample sheets as a Python caller gives them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sparsefit.complaints import parse
from sparsefit.data.samples.chain import about_sheet, join_sheets
from sparsefit.data.samples.options import MAX_SHEETS, JoinOptions
from sparsefit.data.sources import as_table
from sparsefit.data.table import Table
from sparsefit.errors import InputError


def each_sheet(sample_sheet: Any) -> list[Any]:
    """A list of records is one table. Any other list holds several."""
    if sample_sheet is None:
        return []
    if isinstance(sample_sheet, list | tuple) and not all(map(_is_record, sample_sheet)):
        return list(sample_sheet)
    return [sample_sheet]


def with_sheets(table: Table, sample_sheet: Any, join: Any) -> Table:
    """`join` is for every sheet, or is a list with an entry for each. The notes of reading and joining are added."""
    sources = each_sheet(sample_sheet)
    if not sources:
        if join is not None:
            raise InputError(
                "`join` says how to match a `sample_sheet`, and none is given. Give one, or remove it.", field="join"
            )
        return table
    if len(sources) > MAX_SHEETS:
        raise InputError(f"`sample_sheet` lists more than {MAX_SHEETS} tables. Merge some.", field="sample_sheet")
    joins = join if isinstance(join, list | tuple) else [join] * len(sources)
    if len(joins) != len(sources):
        raise InputError(
            f"`join` is a list of {len(joins)}, and `sample_sheet` of {len(sources)}. Give one entry for each sheet.",
            field="join",
        )
    sheets = [as_table(source, "sample_sheet") for source in sources]
    options = [parse(JoinOptions, each, {}, "join") for each in joins]
    joined = join_sheets(table, list(zip(sheets, options, strict=True)))
    read = [about_sheet(s, len(sheets), note) for s, sheet in enumerate(sheets) for note in sheet.notes]
    return replace(joined, notes=(*table.notes, *read, *joined.notes))


def _is_record(item: Any) -> bool:
    return isinstance(item, Mapping) and not any(
        isinstance(cell, list | tuple | range | Mapping) or np.ndim(cell) for cell in item.values()
    )
