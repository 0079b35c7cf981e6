"""A CLS file gives each sample's class, but no ids. It is the one sheet that is joined by position."""

from collections.abc import Collection

from sparsefit.data.samples import causes
from sparsefit.data.samples.columns import with_columns
from sparsefit.data.samples.options import JoinOptions
from sparsefit.data.table import Table
from sparsefit.data.words import count
from sparsefit.errors import InputError


def is_by_position(sheet: Table, options: JoinOptions) -> bool:
    return (
        sheet.names == ("cls_position", "class")
        and options.sheet_id is None
        and options.data_id is None
        and sheet.column("cls_position") == list(range(1, sheet.n_rows + 1))
    )


def join_by_position(table: Table, sheet: Table, links: Collection[str] = ()) -> Table:
    if table.n_rows != sheet.n_rows:
        ids = list(filter(None, table.labels(0)))
        if table.n_columns - len(table.levels) == sheet.n_rows:
            mend = f"It has as many columns of numbers, so the table looks transposed. {causes.turn_advice(table)}"
        else:
            mend = causes.annotation_advice(table, ids, ()) if table.n_rows > sheet.n_rows else ""
        raise InputError(
            f"The CLS file has classes for {count(sheet.n_rows, 'sample')}, but the data has {table.n_rows:,}, and "
            f"they can only be matched by position. {mend or 'Give the CLS file of this data, or a sheet with ids.'}"
        )
    notes = [
        f"A CLS file has no sample ids, so its {sheet.n_rows:,} classes were joined by position: "
        "the first to the data's first sample, and so on. Check that both files have the same order."
    ]
    return with_columns(table, sheet, {i: i for i in range(table.n_rows)}, None, 0, notes, links)
