"""GCT 1.2 and 1.3. Line 2 counts the genes and the samples, and in 1.3 the columns and rows that describe them."""

import numpy as np

from sparsefit.data.formats.body import Body, Draft, read_body
from sparsefit.data.formats.cells import NUMBER
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.omics.counts import without_summary_rows
from sparsefit.data.formats.orientation import name_column, transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, listing
from sparsefit.errors import InputError

_UNKNOWN = -666  # cmapR's and cmapPy's mark of a missing description


def is_gct(grid: Grid) -> bool:
    return grid.preamble is not None and grid.preamble.format == "gct"


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    assert grid.preamble
    sizes = grid.preamble.rows[-1]
    genes, samples, annotations, traits = [*map(int, " ".join(sizes.words).split()), 1, 0][:4]
    body = read_body(grid, options.transposed(), limits, notes)
    cells = body.cells
    by_name = name_column(body, options)
    chosen = [j for j in body.columns if j > annotations and j != by_name]
    found = cells.rows.size - traits, sum(j > annotations for j in body.columns)
    if found != (genes, samples):
        problem = (
            f"Line {sizes.line} of the GCT file promises {count(genes, 'gene')} and {count(samples, 'sample')}, "
            f"but it has {max(found[0], 0):,} and {found[1]:,}."
        )
        if found[0] < 1 or not chosen:
            raise InputError(f"{problem} Send the whole file, or correct that line.")
        if options.header_row is None and options.footer_rows is None and (found[0] < genes or found[1] != samples):
            raise InputError(
                f"{problem} If it was cut short, send it whole. Otherwise correct that line, "
                f"or set `header_row` to {grid.preamble.header_line}.",
                field="header_row",
            )
        notes.append(f"Warning: {problem}")
    if traits >= cells.rows.size or not chosen:
        raise InputError("The GCT file has no values. Send one with genes and samples.")
    if options.missing_values is None:
        for j in chosen if traits else ():
            cells.blank(j, np.flatnonzero((cells.kinds[j, :traits] == NUMBER) & (cells.values[j, :traits] == _UNKNOWN)))
        cells.blank_words({"na"})

    body = without_summary_rows(body, options, notes)
    guided = options.annotation_columns is not None or options.sample_prefix is not None
    if not guided and (left := [name for j, name in body.columns.items() if j <= annotations and j != by_name]):
        notes.append(f"Left out {count(len(left), 'annotation column')}: {listing(left, 10)}.")
    draft = transpose(body, options, limits, notes, None if guided else chosen, _names(body, traits, options))
    if traits:
        draft.on_request |= set(range(1, traits + 1))
        named = listing(draft.names[1 : traits + 1], 20)
        notes.append(f"Rows that describe the samples are used only where a fit names them: {named}.")
    return draft


def _names(body: Body, traits: int, options: ReadOptions) -> list[str] | None:
    """The rows that describe the samples have their names in the first column, whichever names the genes."""
    if options.name_column is None:
        return None
    return body.labels(next(iter(body.columns)))[:traits] + body.labels(name_column(body, options))[traits:]
