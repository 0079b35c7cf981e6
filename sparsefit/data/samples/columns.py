"""The joined table, once it is known which rows belong together."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sparsefit.data.bookkeeping import look_alikes
from sparsefit.data.formats.orientation import was_transposed
from sparsefit.data.samples.spelling import Rows
from sparsefit.data.table import Table, drop_unused_labels
from sparsefit.data.words import looks_like_number, may_be_gene, quote
from sparsefit.errors import InputError


def with_columns(
    table: Table, sheet: Table, rows: Rows, data_id: int | None, sheet_id: int, notes: list[str], links: Collection[str]
) -> Table:
    """The matched rows of `table`, in their order, with those columns of the sheet that it does not have already."""
    table = _making_way(table, sheet, rows, data_id, sheet_id, notes, links)
    added = _added_columns(table, sheet, rows, data_id, sheet_id, notes, links)
    kept = np.array(sorted(rows))
    sheet_rows = np.array([rows[i] for i in kept.tolist()])
    values = np.empty((kept.size, table.n_columns + len(added)), order="F")
    values[:, : table.n_columns] = table.values if kept.size == table.n_rows else table.values[kept]
    values[:, table.n_columns :] = sheet.values[np.ix_(sheet_rows, np.array(list(added), dtype=np.intp))]
    levels = dict(table.levels)
    levels.update({table.n_columns + k: sheet.levels[j] for k, j in enumerate(added) if j in sheet.levels})
    levels = drop_unused_labels(values, levels)
    joined = replace(
        table,
        names=(*table.names, *added.values()),
        values=values,
        levels=levels,
        notes=tuple(notes),
        on_request=table.on_request | {*added.values(), *(() if data_id is None else [table.names[data_id]])},
    )
    if kept.size < table.n_rows and was_transposed(table):
        return replace(joined, measured=table.measured | _genes_that_changed_looks(table, joined))
    return joined


def _genes_that_changed_looks(matrix: Table, joined: Table) -> set[str]:
    """The reader marked the genes that looked like counters or ids over all samples. Fewer samples can make more."""
    genes = [j for j, name in enumerate(matrix.names) if j and name not in matrix.on_request and may_be_gene(name)]
    numeric = [j for j in genes if j not in matrix.levels]
    alike = look_alikes(joined, numeric).keys() - look_alikes(matrix, numeric).keys()
    unworded = {j for j in genes if j in joined.levels and all(map(looks_like_number, joined.levels[j]))}
    return {matrix.names[j] for j in alike | unworded}


def _making_way(
    table: Table, sheet: Table, rows: Rows, data_id: int | None, sheet_id: int, notes: list[str], links: Collection[str]
) -> Table:
    """What a file says of its samples, as GEO's characteristics do, yields its name to the user's own sheet."""
    renamed = {}
    for j, name in enumerate(sheet.names):
        if j == sheet_id or name not in table.on_request or name in links or table.positions[name] == data_id:
            continue
        ours, theirs, other = table.column(name), sheet.column(name), f"{name}_data"
        if any(ours[i] != theirs[k] for i, k in rows.items()) and other not in (*table.names, *sheet.names):
            renamed[name] = other
            notes.append(f"The data's {quote(name)} is now {quote(other)}, since the sample sheet has that name.")
    names, on_request = ([renamed.get(name, name) for name in group] for group in (table.names, table.on_request))
    return replace(table, names=tuple(names), on_request=frozenset(on_request))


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
