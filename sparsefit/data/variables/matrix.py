"""From a table and an Encoding to arrays. Fitting and prediction both come this way."""

from collections.abc import Mapping, Sequence

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data.table import Table
from sparsefit.data.variables.cells import cell_error
from sparsefit.data.variables.names import find_level
from sparsefit.data.variables.variables import Encoding, Variables
from sparsefit.data.words import listing, number_text, quote


def levels_in(table: Table, j: int, rows: Index) -> tuple[list[str], Index]:
    """The sorted labels that column `j` has in `rows`, and how often each occurs."""
    cells = table.values[rows, j]
    values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
    labels = table.levels.get(j)
    return [number_text(v) if labels is None else labels[int(v)] for v in values.tolist()], counts


def assemble(table: Table, encoding: Encoding, rows: Index, source: Mapping[str, str]) -> Variables:
    """`source` gives the table's name for each of the encoding's columns that it has."""

    def vector(column: str | None, default: float) -> Array:
        if column is None or column not in source:
            return np.full(rows.size, default)
        return table.values[rows, table.positions[source[column]]]

    y = vector(encoding.target, np.nan)
    if encoding.target_labels and encoding.target in source:
        y = _level_codes(table, source[encoding.target], rows, encoding.target_labels)
    times = np.empty((rows.size, 0))
    if encoding.event is not None:
        times = np.column_stack([np.nan_to_num(vector(encoding.entry, 0.0)), y])
        _check_times(table, encoding, times, rows, source)
        y = np.where(np.isnan(y), np.nan, _events(table, encoding, rows, source))
    groups = np.full((rows.size, len(encoding.groups)), -1, dtype=np.intp)
    for g, (name, levels) in enumerate(encoding.groups.items()):
        if name in source:
            groups[:, g] = np.nan_to_num(_level_codes(table, source[name], rows, levels, unseen=-1), nan=-1)
    weights, trials = vector(encoding.weights, 1.0), vector(encoding.trials, 1.0)
    for field, column, wrong, rule in (
        ("weights", encoding.weights, weights < 0, "cannot be a weight, which is zero or more"),
        ("trials", encoding.trials, (trials < 1) | (trials % 1 != 0), "is not a whole number of trials, 1 or more"),
    ):
        if column is not None and wrong.any():
            raise cell_error(table, source[column], rows[wrong.argmax()], f"{rule}. Correct the cell.", field)
    return Variables(
        x=_predictors(table, encoding, encoding.penalized, rows, source),
        names=encoding.expand(encoding.penalized),
        u=_predictors(table, encoding, encoding.unpenalized, rows, source),
        unpenalized_names=encoding.expand(encoding.unpenalized),
        y=y,
        weights=weights,
        trials=trials,
        offset=vector(encoding.offset, 0.0),
        times=times,
        groups=groups,
        rows=rows,
        encoding=encoding,
    )


def _check_times(table: Table, encoding: Encoding, times: Array, rows: Index, source: Mapping[str, str]) -> None:
    for field, column, wrong, complaint in (
        ("target", encoding.target, times[:, 1] < 0, "cannot be a time, which is 0 or more."),
        ("entry", encoding.entry, times[:, 0] < 0, "cannot be a time of entry, which is 0 or more."),
        (
            "entry",
            encoding.entry,
            times[:, 0] > times[:, 1],
            f"is an entry after the exit in {quote(encoding.target)}.",
        ),
    ):
        if column is not None and wrong.any():
            raise cell_error(table, source[column], rows[wrong.argmax()], f"{complaint} Correct the cell.", field)


def _events(table: Table, encoding: Encoding, rows: Index, source: Mapping[str, str]) -> Array:
    """1 for an event, 0 for a censored time, and NaN where it is not given."""
    if encoding.event not in source:
        return np.full(rows.size, np.nan)
    known = dict(encoding.events)
    if all(known.values()):  # a fit with no censored row has no label for one
        labels = levels_in(table, table.positions[source[encoding.event or ""]], rows)[0]
        known |= {label: False for label in labels if find_level(label, list(known)) is None}
    codes = _level_codes(table, source[encoding.event or ""], rows, list(known))
    return np.array([*known.values(), np.nan])[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _predictors(
    table: Table, encoding: Encoding, columns: Sequence[str], rows: Index, source: Mapping[str, str]
) -> Array:
    """Column-major, with each categorical column's indicators in its place."""
    positions = np.array([table.positions[source[column]] for column in columns], dtype=np.intp)
    widths = np.array([len(encoding.indicated(c)) if c in encoding.levels else 1 for c in columns], dtype=np.intp)
    picked = np.repeat(positions, widths)
    if (
        rows.size == table.n_rows
        and picked.size
        and (np.diff(positions) == 1).all()
        and not encoding.levels.keys() & columns
    ):
        return np.asfortranarray(table.values[:, picked[0] : picked[-1] + 1])  # no copy, of a table that is read-only
    transposed = table.values.T[picked] if rows.size == table.n_rows else table.values.T[np.ix_(picked, rows)]
    for column, end, width in zip(columns, np.cumsum(widths).tolist(), widths.tolist(), strict=True):
        if column in encoding.levels:
            levels = encoding.levels[column]
            codes = _level_codes(table, source[column], rows, levels)
            transposed[end - width : end] = codes == np.arange(len(levels))[-width:, None]
    return transposed.T


def _level_codes(table: Table, column: str, rows: Index, levels: Sequence[str], unseen: int | None = None) -> Array:
    """Each cell's position among `levels`, or NaN where it is missing. Another label is `unseen`, or an error."""
    j = table.positions[column]
    cells = table.values[rows, j]
    given = ~np.isnan(cells)
    _, first, inverse = np.unique(cells[given], return_index=True, return_inverse=True)
    known = {level: k for k, level in enumerate(levels)}
    found = []
    for label, i in zip(levels_in(table, j, rows)[0], first, strict=True):
        k = known[label] if label in known else find_level(label, levels)
        k = unseen if k is None else k
        if k is None:
            complaint = f"is a level that the fit has not seen. It knows {listing(levels)}."
            raise cell_error(table, column, rows[given][i], complaint)
        found.append(k)
    cells[given] = np.array(found, dtype=np.float64)[inverse]
    return cells
