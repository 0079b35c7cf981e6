"""The joined table, once it is known which rows belong together."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sparsefit.data.samples.spelling import Rows
from sparsefit.data.table import Table
from sparsefit.data.words import quote
from sparsefit.errors import InputError


def with_columns(
    table: Table, sheet: Table, rows: Rows, data_id: int | None, sheet_id: int, notes: list[str], links: Collection[str]
) -> Table:
    """The matched rows of `table`, in their order, with those columns of the sheet that it does not have already."""
    added = _added_columns(table, sheet, rows, data_id, sheet_id, notes, links)
    kept = np.array(sorted(rows))
    sheet_rows = np.array([rows[i] for i in kept.tolist()])
    values = np.empty((kept.size, table.n_columns + len(added)), order="F")
    values[:, : table.n_columns] = table.values if kept.size == table.n_rows else table.values[kept]
    values[:, table.n_columns :] = sheet.values[np.ix_(sheet_rows, np.array(list(added), dtype=np.intp))]
    levels = dict(table.levels)
    levels.update({table.n_columns + k: sheet.levels[j] for k, j in enumerate(added) if j in sheet.levels})
    for j, labels in list(levels.items()):  # a label of rows that are gone must not linger
        given = ~np.isnan(values[:, j])
        codes, values[given, j] = np.unique(values[given, j], return_inverse=True)
        levels[j] = tuple(labels[int(code)] for code in codes)
    return replace(
        table,
        names=(*table.names, *added.values()),
        values=values,
        levels={j: labels for j, labels in levels.items() if labels},
        notes=tuple(notes),
        on_request=table.on_request | {*added.values(), *(() if data_id is None else [table.names[data_id]])},
    )


def _added_columns(
    table: Table, sheet: Table, rows: Rows, data_id: int | None, sheet_id: int, notes: list[str], links: Collection[str]
) -> dict[int, str]:
    added = {}
    for j, name in enumerate(sheet.names):
        if j == sheet_id:
            continue
        if name not in table.positions:
            added[j] = name
            continue
        ours, theirs = table.column(name), sheet.column(name)
        if all(ours[i] == theirs[k] for i, k in rows.items()):
            continue
        renamed = f"{name}_sheet"
        if table.positions[name] != data_id or renamed in table.positions or renamed in sheet.positions:
            both = "This and another sample sheet" if name in links else "The data and the sample sheet"
            raise InputError(
                f"{both} both have a column {quote(name)}, with different values. Rename one.", column=name
            )
        notes.append(f"The sample sheet's {quote(name)} is now {quote(renamed)}, since the data's ids have that name.")
        added[j] = renamed
    return added
