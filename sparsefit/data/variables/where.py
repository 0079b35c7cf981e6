"""The rows that `where` keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.table import Table, drop_unused_labels
from sparsefit.data.variables.matrix import levels_in
from sparsefit.data.variables.names import Names, find_level
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError


def chosen_rows(table: Table, where: Mapping[str, Sequence[str]], notes: list[str]) -> Index:
    """Those in which each column has one of its labels. A label that no row has is taken for a mistake."""
    every, names = np.arange(table.n_rows), Names(table)
    kept, conditions = np.ones(table.n_rows, dtype=bool), []
    for name, wanted in where.items():
        column = names.require(name, "where")
        cells = table.values[:, table.positions[column]]
        labels, values = levels_in(table, table.positions[column], every)[0], np.unique(cells[~np.isnan(cells)])
        found = [_position(label, labels, column) for label in wanted]
        kept &= np.isin(cells, values[found])
        conditions.append(f"{quote(column)} is {'one of ' * (len(found) > 1)}{listing([labels[k] for k in found])}")
    if not kept.any():
        raise InputError(
            f"`where` leaves no row: there is none in which {' and '.join(conditions)}. Allow more labels.",
            field="where",
        )
    if where:
        notes.append(f"Kept {kept.sum():,} of {count(table.n_rows, 'row')}, in which {' and '.join(conditions)}.")
    return every[kept]


def with_labels_of(table: Table, rows: Index) -> Table:
    """Without the text of the other rows, which must have no say in whether a column is a factor, an id or numbers."""
    if rows.size == table.n_rows or not table.levels:
        return table
    values, text = np.array(table.values, order="F"), np.array(list(table.levels), dtype=np.intp)
    values[np.ix_(np.setdiff1d(np.arange(table.n_rows), rows), text)] = np.nan
    return replace(table, values=values, levels=drop_unused_labels(values, table.levels))


def _position(label: str, labels: Sequence[str], column: str) -> int:
    found = find_level(label, labels)
    if found is None:
        has = f"Its labels are {listing(labels, 10)}" if labels else "It is empty"
        raise InputError(
            f"`where` asks for {quote(label)} in column {quote(column)}, but no row has that. {has}.",
            field="where",
            column=column,
        )
    return found
