"""From a grid to a Table, by the same steps for every format."""

from dataclasses import replace

import numpy as np

from sparsefit.data.bookkeeping import is_mostly_numbers, look_alikes
from sparsefit.data.formats import omics
from sparsefit.data.formats.body import Draft, Text, read_body
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.labels import note_genes_turned_dates, respellings, unique_names
from sparsefit.data.formats.long import long_layout, pivot, warn_if_long
from sparsefit.data.formats.omics import cbioportal, counts
from sparsefit.data.formats.orientation import TRANSPOSE_ADVICE, looks_transposed, transpose
from sparsefit.data.options import LONG, MATRIX, Limits, ReadOptions
from sparsefit.data.table import Table, code_labels
from sparsefit.data.words import is_date_name, is_id_name, listing, may_be_gene, quote
from sparsefit.errors import InputError


def assemble(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Table:
    if not grid.names:
        raise InputError("The table has no columns.")
    limits.check_shape(1, len(grid.names))
    _refuse_contradictions(options)
    known = omics.read_known(grid, options, limits, notes)
    draft = known or _read_plain(grid, options, limits, notes)
    limits.check_shape(draft.values.shape[1], len(draft.names))
    if options.merge_labels:
        _merge_labels(draft.names, draft.text, notes)
    levels = {}
    for j, labels in draft.text.items():
        draft.values[j], levels[j] = code_labels(labels)
    note_genes_turned_dates(draft.names, notes)
    table = Table(unique_names(draft.names, notes), draft.values.T, levels)
    as_it_stands = not (known or draft.measured or options.orientation)
    if as_it_stands and looks_transposed(table, named=table.names[0] == grid.names[0]):
        notes.append(TRANSPOSE_ADVICE)
    on_request = frozenset(table.names[j] for j in draft.on_request | _would_be_used(table, draft))
    return replace(table, on_request=on_request, measured=_measured(table, draft, notes), notes=tuple(notes))


def _refuse_contradictions(options: ReadOptions) -> None:
    if options.orientation == "samples_in_rows":
        options.refuse(*MATRIX, because="when `orientation` is `samples_in_rows`")
    if options.pivot is False:
        options.refuse(*LONG, because="when `pivot` is false")
    if options.wants_pivot:
        options.refuse(*MATRIX, because="to a long table")
        if options.wants_transposed:
            options.refuse("orientation", because="to a long table")


def _read_plain(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options, limits, notes)
    cbioportal.blank_unknowns(body, options, notes)
    if options.wants_pivot:
        return pivot(body, long_layout(body, options), limits, notes)
    if options.wants_transposed or (options.orientation is None and counts.has_summary_rows(body)):
        return transpose(counts.without_summary_rows(body, options, notes), options, limits, notes)
    options.refuse(*MATRIX, because="unless `orientation` is `samples_in_columns`")
    if options.pivot is None:
        warn_if_long(body, notes)
    draft = body.upright()
    counts.set_summary_columns_aside(draft, notes)
    return draft


def _measured(table: Table, draft: Draft, notes: list[str]) -> frozenset[str]:
    """The genes that a fit would leave out as ids, counters or dates. Marking no others keeps most tables' ids."""
    genes = [j for j in draft.measured if j not in draft.on_request and may_be_gene(table.names[j])]
    found = list(look_alikes(table, [j for j in genes if j not in table.levels])) if genes else []
    worded = [j for j in genes if j in table.levels and (is_id_name(table.names[j]) or is_date_name(table.names[j]))]
    names = [table.names[j] for j in sorted(found + [j for j in worded if is_mostly_numbers(table, j)])]
    if names:
        notes.append(
            f"Took {listing(names)} as measured, like the other genes, and not as ids, counters or dates. "
            "Leave one out of a fit with `exclude` if that is wrong."
        )
    return frozenset(names)


def _would_be_used(table: Table, draft: Draft) -> set[int]:
    """Those of the columns set aside that a fit would not leave out by itself."""
    numeric = [j for j in draft.set_aside if j not in table.levels]
    left_out = set(look_alikes(table, numeric)) if numeric else set()
    left_out |= {j for j in numeric if np.all(table.values[:, j] == table.values[0, j])}
    text = [j for j in draft.set_aside if j in table.levels and not is_mostly_numbers(table, j)]
    left_out |= {j for j in text if len(table.levels[j]) > max(2, 0.8 * table.n_rows)}
    return set(draft.set_aside) - left_out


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
