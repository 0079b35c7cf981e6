"""Long tables, with a row for each sample and gene: recognising them, and giving each sample one row."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparsefit.arrays import Index
from sparsefit.data.formats.body import Body, Coded, Draft
from sparsefit.data.formats.cells import EMPTY, MISSING, NUMBER, WORD, Cells
from sparsefit.data.options import LONG, Limits, ReadOptions
from sparsefit.data.words import count, fold, is_axis_name, is_feature_name, is_id_name, listing, quote
from sparsefit.errors import InputError

_MAX_COLUMNS = 60  # a table with more has its genes in columns already
_MAX_CANDIDATES = 4
_MAX_QUANTITIES = 6
_NAMES = re.compile(
    r"(?i)(?:assay|analyte|variable|(?:bio)?marker|taxon|taxa|species|genus|asv|compound|lipid|peptide|cytokine|mirna"
    r"|target|snp|parameter|measure|key)(?:[\W_]?(?:id|name))?|name|olinkid"
)
_VALUES = re.compile(
    r"(?i)(?:.*[\W_])?(?:values?|npx|expr(?:ession)?|counts?|intensity|abundance|conc(?:entration)?|tpm|fpkm|cpm|c[tq]"
    r"|area|signal|result|level)"
)
# A patient seen at several visits has several rows too, and those are meant as rows.
_OCCASIONS = re.compile(r"(?i)visit|time|day|week|month|year|period|phase|session|treat|cond|tissue|site|rep|dose|date")


@dataclass(frozen=True)
class Layout:
    """The positions of the columns that say which sample, which gene, and how much."""

    ids: int
    names: int
    values: int


def warn_if_long(body: Body, notes: list[str]) -> None:
    if len(body.columns) <= _MAX_COLUMNS and (layout := _guess(body, {}, wanted=False)):
        ids, names, values = (quote(body.columns[j]) for j in (layout.ids, layout.names, layout.values))
        notes.append(
            f"Warning: {ids} repeats, and the table looks long, with a row for each sample and {names}. A fit would "
            f"take each row for a sample. Set `pivot` to `true` to make a column of {values} for each {names}; "
            "`ids_from`, `names_from` and `values_from` choose other columns."
        )


def chosen_columns(body: Body, options: ReadOptions) -> dict[str, int]:
    given = {name: body.find(value, name)[0] for name in LONG if (value := getattr(options, name)) is not None}
    if len(set(given.values())) < len(given):
        raise InputError("`ids_from`, `names_from` and `values_from` must name three different columns.", field="pivot")
    return given


def long_layout(body: Body, options: ReadOptions) -> Layout:
    given = chosen_columns(body, options)
    if len(given) == len(LONG):
        return Layout(*given.values())
    if len(body.columns) <= _MAX_COLUMNS and (layout := _guess(body, given, wanted=True)):
        return layout
    raise InputError(
        "Cannot tell how the long table is laid out. Name its column of sample ids in `ids_from`, that of gene names "
        "in `names_from`, and that of measurements in `values_from`. "
        f"It has {listing(list(body.columns.values()), 10)}.",
        field=next(name for name in LONG if name not in given),
    )


def pivot(
    body: Body,
    layout: Layout,
    limits: Limits,
    notes: list[str],
    genes: Coded | None = None,
    on_request: Collection[int] = (),
) -> Draft:
    """The ids and whatever else is constant within a sample, then a column for each gene, both in the file's order."""
    cells, columns = body.cells, body.columns
    sample, ids = _complete(body, layout.ids, body.coded(layout.ids))
    gene, names = _complete(body, layout.names, genes or body.coded(layout.names))
    others = [j for j in columns if j not in (layout.names, layout.values)]
    kept = [j for j in others if j == layout.ids or _is_constant(cells, j, sample)]
    limits.check_shape(len(ids), len(kept) + len(names))

    place = gene * len(ids) + sample
    filled = np.zeros(len(names) * len(ids), bool)
    filled[place] = True
    if filled.sum() < place.size:
        firsts = np.unique(place, return_index=True)[1]
        row = int(np.setdiff1d(np.arange(place.size), firsts)[0])
        raise InputError(
            f"Row {cells.rows[row] + 1} is a second value of {quote(names[gene[row]])} for {quote(ids[sample[row]])}. "
            "Keep one, or give each replicate or visit an id of its own and name that column in `ids_from`.",
            field="ids_from",
            row=int(cells.rows[row]) + 1,
        )
    values = np.full((len(names), len(ids)), np.nan)
    kinds = np.full(values.shape, EMPTY, np.uint8)
    values[gene, sample], kinds[gene, sample] = cells.values[layout.values], cells.kinds[layout.values]

    draft = _per_sample(body, kept, sample)
    draft.on_request = {k for k, j in enumerate(kept) if j in on_request}
    draft.add(Draft.of(names, Cells(values, kinds, cells.words, np.arange(len(ids)))), on_request=False)
    draft.measured = range(len(kept), len(draft.names))
    notes.append(
        f"Turned {count(place.size, 'row')} into {count(len(ids), 'sample')} by {quote(columns[layout.ids])}, with "
        f"{quote(columns[layout.values])} in a column for each {quote(columns[layout.names])}. "
        "Set `ids_from`, `names_from` or `values_from` if that is wrong."
    )
    for labels in (ids, names):
        spellings = Counter(map(fold, labels))
        if alike := [label for label in labels if spellings[fold(label)] > 1]:
            notes.append(f"Warning: kept {listing(alike)} apart, though they differ only in letter case or spaces.")
    if absent := values.size - place.size:
        notes.append(f"Found no row for {count(absent, 'value')} of the turned table, which are now missing.")
    if lost := [columns[j] for j in sorted(set(others) - set(kept))]:
        notes.append(f"Left out {count(len(lost), 'column')} with several values for a sample: {listing(lost, 10)}.")
    return draft


def _complete(body: Body, j: int, column: Coded) -> tuple[Index, list[str]]:
    if "" in column.labels:
        row = int(body.cells.rows[np.argmax(column.codes == column.labels.index(""))]) + 1
        raise InputError(
            f"Column {quote(body.columns[j])}, row {row} is empty, so that row's value has no place. Fill it in.",
            column=body.columns[j],
            row=row,
        )
    return column.codes, column.labels


def _per_sample(body: Body, kept: list[int], sample: Index) -> Draft:
    """A column may be filled in on only one of a sample's rows, so each is read at a row that has it."""
    at = np.empty((len(kept), sample.max() + 1), np.intp)
    at[0, sample] = np.arange(sample.size)
    at[1:] = at[0]
    for k, j in enumerate(kept):
        given = np.flatnonzero(body.cells.kinds[j] < MISSING)
        at[k, sample[given]] = given
    rows = np.unique(at)
    draft = replace(body, cells=body.cells.only_rows(rows)).upright(kept)
    at = np.searchsorted(rows, at)
    text = {k: [labels[i] for i in at[k].tolist()] for k, labels in draft.text.items()}
    return Draft(draft.names, np.take_along_axis(draft.values, at, axis=1), text)


def _is_constant(cells: Cells, j: int, sample: Index) -> bool:
    given = cells.kinds[j] < MISSING
    for part in (cells.values[j], cells.kinds[j]):
        one = np.zeros(sample.max() + 1, part.dtype)
        one[sample[given]] = part[given]
        if (one[sample[given]] != part[given]).any():
            return False
    return True


def _codes(cells: Cells, j: int) -> Index:
    """Equal cells get the same number, from 0."""
    numbers = pa.array(cells.values[j]).dictionary_encode().indices.to_numpy().astype(np.intp)
    return pa.array(2 * numbers + (cells.kinds[j] == WORD)).dictionary_encode().indices.to_numpy().astype(np.intp)


def _guess(body: Body, given: dict[str, int], wanted: bool) -> Layout | None:
    """`wanted` says that the table is known to be long, so that less proof is needed."""
    cells, columns = body.cells, body.columns
    words, numbers = ((cells.kinds == kind).sum(axis=1) for kind in (WORD, NUMBER))
    free = [j for j in columns if j not in given.values()]
    text = [j for j in free if words[j] > numbers[j]]
    named = [j for j in free if _names_genes(columns[j])]
    labelled = [j for j in text if j not in named and not is_id_name(columns[j])]
    as_ids = [j for j in free if j not in named and is_id_name(columns[j])]
    as_ids += labelled if wanted or (named and not as_ids) else []
    as_names = named + [j for j in labelled if wanted or not _OCCASIONS.search(columns[j])]

    def candidates(option: str, found: list[int]) -> list[int]:
        return [given[option]] if option in given else found[:_MAX_CANDIDATES]

    genes = {j: _codes(cells, j) for j in candidates("names_from", as_names)} if as_ids or given else {}
    for ids in candidates("ids_from", as_ids) if genes else ():
        sample = _codes(cells, ids)
        if not 1 < sample.max() + 1 < sample.size:
            continue
        varying = [j for j in free if j != ids and numbers[j] > words[j] and not _is_constant(cells, j, sample)]
        for names, gene in genes.items():
            pairs = len(pa.array(gene * (sample.max() + 1) + sample).unique())
            full = pairs / (sample.max() + 1) / (gene.max() + 1)
            sure = wanted or names in named
            # Replicates repeat a pair, and a sparse table leaves pairs out.
            fits = pairs >= sample.size / 4 and full > 0.05 if sure else pairs == sample.size and full > 0.8
            if names == ids or not fits or pairs < 1.5 * (sample.max() + 1) or _is_constant(cells, ids, gene):
                continue
            quantities = [j for j in varying if j != names and not _is_constant(cells, j, gene)]
            headed = [j for j in quantities if _VALUES.fullmatch(columns[j])]
            if "values_from" in given:
                return Layout(ids, names, given["values_from"])
            if len(quantities) == 1 and (sure or headed or gene.max() >= 2):
                return Layout(ids, names, quantities[0])
            if sure and (len(headed) == 1 or (headed and not wanted)) and len(quantities) <= _MAX_QUANTITIES:
                return Layout(ids, names, headed[0])
    return None


def _names_genes(heading: str) -> bool:
    return is_feature_name(heading) or is_axis_name(heading) or _NAMES.fullmatch(heading) is not None
