"""From a grid to a Table, by the same steps for every format."""

import re
from dataclasses import replace

import numpy as np

from sparsefit.data.formats.cells import MISSING, NUMBER, WORD, Cells, as_typed, read_cells
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.labels import note_genes_turned_dates, respellings, unique_names
from sparsefit.data.formats.orientation import TRANSPOSE_ADVICE, looks_transposed, transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table, code_labels
from sparsefit.data.words import count, fold, is_feature_name, is_id_name, listing, quote
from sparsefit.errors import InputError

# What pandas, readr and Parquet call a column that had no name.
_UNNAMED = re.compile(r"|Unnamed: \d+(?:\.\d+)?|\.\.\.\d+|__index_level_\d+__")
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}

Text = dict[int, list[str | None]]


def assemble(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Table:
    if not grid.names:
        raise InputError("The table has no columns.")
    limits.check_shape(1, len(grid.names))
    cells = read_cells(grid, options, limits, notes)
    if grid.laid_out and options.footer_rows is None:
        cells = _without_totals(cells, notes)
    columns = _named_columns(grid, cells, options, notes)
    if options.orientation == "samples_in_columns":
        names, cells, ids = transpose(grid, cells, columns, options, notes)
        text: Text = {j: cells.text(j) for j in np.flatnonzero((cells.kinds == WORD).any(axis=1)).tolist()}
        text.update({} if ids is None else {0: list(ids)})
    else:
        names, text = list(columns.values()), _text_columns(grid, cells, list(columns))
        cells = cells.columns(list(columns))
    if options.merge_labels:
        _merge_labels(names, text, notes)
    levels = {}
    for j, labels in text.items():
        cells.values[j], levels[j] = code_labels(labels)
    note_genes_turned_dates(names, notes)
    table = Table(unique_names(names, notes), cells.values.T, levels)
    if options.orientation is None and looks_transposed(table):
        notes.append(TRANSPOSE_ADVICE)
    return replace(table, notes=tuple(notes))


def _without_totals(cells: Cells, notes: list[str]) -> Cells:
    """A last row that starts with "Total" or "Mean" would pass for one more sample."""
    n = cells.rows.size
    for last in range(n - 1, max(1, n - 1 - len(_TOTALS)), -1):
        j = int((cells.kinds[:, last] < MISSING).argmax())
        word = cells.words[int(cells.values[j, last])] if cells.kinds[j, last] == WORD else ""
        if fold(word).rstrip(":") not in _TOTALS:
            break
        labels = cells.values[j, : last + 1][cells.kinds[j, : last + 1] == WORD]
        above = np.unique(labels[:-1])
        # Among class labels, "Average" may be one more class.
        if labels[-1] in above or (above.size < labels.size - 1 and fold(word) in ("mean", "average")):
            break
        notes.append(f"Skipped a last row that starts with {quote(word)}. Set `footer_rows` to 0 to read it.")
        n = last
    if n == cells.rows.size:
        return cells
    return Cells(cells.values[:, :n].copy(), cells.kinds[:, :n], cells.words, cells.rows[:n])


def _named_columns(grid: Grid, cells: Cells, options: ReadOptions, notes: list[str]) -> dict[int, str]:
    """The columns to keep, by position in the grid, each with a name."""
    columns: dict[int, str] = {}
    invented = []
    leading, found_index = True, False
    for j, name in enumerate(grid.names):
        if not _UNNAMED.fullmatch(name):
            columns[j], leading = name, False
            continue
        kinds, values = cells.kinds[j], cells.values[j]
        if (kinds >= MISSING).all():
            continue
        numbers = bool((kinds == NUMBER).all())
        is_index = leading and (options.index_column is not None or not numbers or (values == np.round(values)).all())
        found_index |= is_index
        counter = numbers and values[0] in (0, 1) and (values == values[0] + np.arange(values.size)).all()
        if not is_index:
            columns[j], leading = f"unnamed_{j + 1}", False
            invented.append(columns[j])
        elif options.index_column is None and counter and not _names_features(grid, cells, j, options):
            notes.append("Dropped the unnamed first column, which counts the rows. Set `index_column` to keep it.")
        elif options.index_column != "drop":
            columns[j], leading = "row_name" if "sample" in grid.names else "sample", False
            if options.orientation != "samples_in_columns":
                notes.append(f"Kept the unnamed first column as {quote(columns[j])}. Set `index_column` to drop it.")
    if options.index_column is not None and not found_index:
        raise InputError(
            "`index_column` does not apply: the first column has a name. Leave it out.", field="index_column"
        )
    if invented:
        notes.append(f"Found {count(len(invented), 'column')} with cells but no name, now called {listing(invented)}.")
    if not columns:
        raise InputError("The table has no named columns.")
    return columns


def _names_features(grid: Grid, cells: Cells, j: int, options: ReadOptions) -> bool:
    """Whether a row counter is all that a transposed matrix has for gene names."""
    transposed = options.orientation == "samples_in_columns" and options.name_column is None
    following = grid.names[j + 1] if j + 1 < len(grid.names) else ""
    return transposed and not is_feature_name(following) and not (cells.kinds[j + 1 : j + 2] == WORD).any()


def _text_columns(grid: Grid, cells: Cells, keep: list[int]) -> Text:
    """By position among `keep`. One word makes a column text here; a fit then tells a factor from a stray word."""
    has_words, has_numbers = ((cells.kinds == kind).any(axis=1) for kind in (WORD, NUMBER))
    typed = as_typed(grid, [j for j in keep if has_words[j] and has_numbers[j]], cells.rows)
    text: Text = {}
    for position in np.flatnonzero(has_words[keep]).tolist():
        j = keep[position]
        if j in typed:
            text[position] = [
                cell if kind < MISSING else None for cell, kind in zip(typed[j], cells.kinds[j].tolist(), strict=True)
            ]
        else:
            text[position] = cells.text(j)
    return text


def _merge_labels(names: list[str], text: Text, notes: list[str]) -> None:
    examples = []
    for j, labels in text.items():
        if not is_id_name(names[j]) and (merged := respellings(labels)):
            if len(set(merged.values()) & set(labels)) or len(set(merged.values())) < len(merged):
                examples += [f"{quote(old)} as {quote(new)} in {quote(names[j])}" for old, new in merged.items()]
            text[j] = [None if label is None else merged.get(label, label) for label in labels]
    if examples:
        rest = f", and {len(examples) - 5:,} more" if len(examples) > 5 else ""
        notes.append(f"Read {', '.join(examples[:5])}{rest}. Set `merge_labels` to false to keep them apart.")
