"""Tables with genes in rows and samples in columns."""

import re
from collections.abc import Sequence

import numpy as np

from sparsefit.data.formats.annotations import sample_columns
from sparsefit.data.formats.body import Body, Draft
from sparsefit.data.formats.cells import MISSING, NUMBER, WORD, Cells
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.words import count, is_axis_name, is_feature_name, is_id_name, looks_like_gene, quote, stem
from sparsefit.errors import InputError

TRANSPOSE_ADVICE = (
    "The table looks transposed: if its rows are genes and its columns are samples, "
    "read it with `orientation` set to `samples_in_columns`."
)
_TURNED = "Took the file's columns as samples"
_SAMPLE = re.compile(r"(?:GSM|[SED]RR)\d+|TCGA[-.].+|(?:sample|patient|subject)[\W_]?\d+", re.IGNORECASE)


def looks_transposed(table: Table, named: bool = True) -> bool:
    """Whether the rows seem to be genes: by what they or the columns are called, or by a long matrix's shape.

    `named` is false if the first column had no name in the file.
    """
    if table.n_columns < 3 or len(table.levels) > table.n_columns / 2:
        return False
    if sum(_SAMPLE.fullmatch(name) is not None for name in table.names[:50]) > min(table.n_columns, 50) / 2:
        return True
    ids = table.levels.get(0, ())
    if len(ids) < max(3, 0.8 * table.n_rows):
        return False
    if is_feature_name(table.names[0]) or any(map(looks_like_gene, ids[:50_000])):
        return True
    if named and is_id_name(table.names[0]):
        return False
    # Sample ids share a pattern, such as letters and a number. Gene symbols have hundreds.
    return table.n_rows > 5 * table.n_columns and len({re.sub(r"\d+", "", label) for label in ids[:2000]}) > 200


def was_transposed(table: Table) -> bool:
    """It rests on the notes, which are no part of a table's id: a stored table keeps those of its first upload."""
    return any(note.startswith(_TURNED) for note in table.notes)


def orientation_advice(table: Table) -> str:
    """What to do with a table whose samples have turned out to be its columns."""
    if was_transposed(table):
        return "The file has its samples in rows, but was read the other way. Remove `orientation`."
    return TRANSPOSE_ADVICE


def name_column(body: Body, options: ReadOptions) -> int:
    return next(iter(body.columns)) if options.name_column is None else body.find(options.name_column, "name_column")[0]


def transpose(
    body: Body,
    options: ReadOptions,
    limits: Limits,
    notes: list[str],
    samples: Sequence[int] | None = None,
    genes: list[str] | None = None,
) -> Draft:
    """One row per sample, with the ids in a first column, `sample`. A format may know its `samples` and `genes`."""
    by_name, cells = name_column(body, options), body.cells
    if samples is None:
        samples = sample_columns(body, by_name, options, notes)
    limits.check_shape(len(samples), cells.rows.size + 1)
    ids = [body.columns[j] for j in samples]
    if genes is None:
        genes = body.labels(by_name)
        if options.name_column is None:
            _require_names(cells, by_name, body.columns[by_name], ids)
    names = ["sample", *(gene or f"unnamed_{row}" for row, gene in enumerate(genes, 1))]
    notes.append(f"{_TURNED}: {count(len(samples), 'sample')}, with {count(len(genes), 'row')} each.")

    values = np.empty((len(names), len(samples)))
    kinds = np.full(values.shape, NUMBER, np.uint8)
    for k, j in enumerate(samples):
        values[1:, k], kinds[1:, k] = cells.values[j], cells.kinds[j]
    draft = Draft.of(names, Cells(values, kinds, cells.words, np.arange(len(samples))))
    set_ids(draft, 0, ids)
    draft.measured = [row for row, gene in enumerate(genes, 1) if gene]
    if nameless := len(genes) - len(draft.measured):
        notes.append(f"Found {count(nameless, 'row')} with no name, now called unnamed_ and the row's number.")
    if options.sample_prefix is not None:
        add_short_ids(draft, ids, options.sample_prefix, notes)
    return draft


def set_ids(draft: Draft, j: int, ids: list[str]) -> None:
    """As numbers only if that loses nothing: "007" stays text."""
    if all(re.fullmatch(r"0|[1-9][0-9]{0,14}", sample) for sample in ids):
        draft.values[j] = [float(sample) for sample in ids]
    else:
        draft.text[j] = list(ids)


def add_short_ids(draft: Draft, ids: list[str], prefix: str, notes: list[str]) -> None:
    """A sample sheet may call the column "LFQ intensity A1" just "A1", so the table gets both."""
    rests = [sample[len(prefix) :] for sample in ids]
    short = [rest.lstrip(" ._-:") for rest in rests]
    if all(short) and (not prefix[-1].isalnum() or not any(rest[0].isalnum() for rest in rests)):
        column = Draft(["short_id"], np.empty((1, len(ids))), {})
        set_ids(column, 0, short)
        draft.add(column, on_request=True)
        notes.append(f'The column "short_id" has the ids without the prefix, such as {quote(short[0])}.')


def _require_names(cells: Cells, j: int, heading: str, ids: list[str]) -> None:
    """A matrix without gene names would lose its first sample to them."""
    kinds = cells.kinds[j]
    numbers = cells.values[j, kinds == NUMBER]
    if numbers.size <= (kinds < MISSING).sum() / 2 or is_feature_name(heading) or is_axis_name(heading):
        return
    distinct = np.unique(numbers).size >= 0.9 * numbers.size
    whole = bool((numbers == np.round(numbers)).all())
    in_order = numbers.size > 2 and bool((numbers[1:] > numbers[:-1]).all() or (numbers[1:] < numbers[:-1]).all())
    if "0" in stem(heading) and any(stem(heading) == stem(sample) for sample in ids) and not (kinds == WORD).any():
        names = False  # headed like the samples beside it
    elif is_id_name(heading):
        names = distinct or whole
    else:
        names = distinct and (whole or in_order)
    if not names:
        raise InputError(
            f"The first column, {quote(heading)}, holds measurements and not gene names. "
            "Add a column of names, or say which it is with `name_column`.",
            field="name_column",
        )
