"""Which columns hold the ids, and which row of a sheet belongs to each row of the data."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

from sparsefit.data.samples import causes
from sparsefit.data.samples.options import JoinOptions
from sparsefit.data.samples.spelling import Ids, Rows, match_whole
from sparsefit.data.samples.stems import sample_type
from sparsefit.data.samples.trimming import IdColumn, match_trimmed
from sparsefit.data.table import Table
from sparsefit.data.words import count, fold, is_id_name, listing, positions_of, quote
from sparsefit.errors import InputError

_MAX_CANDIDATES = 20
Columns = dict[int, IdColumn]


@dataclass(frozen=True)
class Match:
    """`trimmed` counts the rows that needed it, and `doubt` says why some others were not matched."""

    data_id: int
    sheet_id: int
    rows: Rows
    notes: list[str]
    trimmed: int = 0
    doubt: str = ""


def best_match(table: Table, sheet: Table, options: JoinOptions, links: Collection[str] = ()) -> Match:
    """`links` are the table's columns that other sheets gave. Several samples may share an id in those."""
    linked = link_columns(table, links)
    own = id_columns(table, options.data_id, "data_id", "data")
    in_data = {j: IdColumn(table.labels(j)) for j in own + linked * (options.data_id is None)}
    in_sheet = {k: IdColumn(sheet.labels(k)) for k in id_columns(sheet, options.sheet_id, "sheet_id", "sample sheet")}
    matches = []
    for (j, ours), (k, theirs) in product(in_data.items(), in_sheet.items()):
        match = _match_shared if table.names[j] in links else match_whole
        matches.append(Match(j, k, *match(ours.labels, theirs.labels)))
    most = max((len(match.rows) for match in matches), default=0)
    if most < table.n_columns - 1:
        _require_samples_in_rows(table, in_sheet, most, options)
    for field, columns in (("data_id", in_data), ("sheet_id", in_sheet)):
        if not columns:
            raise causes.no_ids(field)
    if most:
        best = _choose(table, sheet, _through_links(table, sheet, matches, links) if links else matches)
        if len(best.rows) == table.n_rows or options.trim_ids is False or table.names[best.data_id] in links:
            return best
        return _completed(best, in_data[best.data_id], in_sheet[best.sheet_id], options)
    if options.trim_ids is not False:
        matches = [_trimmed(match, in_data[match.data_id], in_sheet[match.sheet_id]) for match in matches]
        if any(match.rows for match in matches):
            return _choose(table, sheet, _finest(matches, in_sheet))
    doubt = next((match.doubt for match in matches if match.doubt), "")
    raise causes.no_match(table, next(iter(in_data.values())).labels, next(iter(in_sheet.values())).labels, doubt)


def id_columns(table: Table, wanted: str | None, field: str, side: str) -> list[int]:
    if wanted is not None:
        found = positions_of(wanted, dict(enumerate(table.names)))
        if len(found) != 1:
            raise InputError(
                f"`{field}` names {quote(wanted)}, but the {side} has the columns {listing(table.names, 10)}.",
                field=field,
            )
        return found
    named = [j for j in range(table.n_columns) if _is_named_as_id(table, j)]
    distinct = [j for j, labels in sorted(table.levels.items()) if len(labels) > table.n_rows / 2]
    return list(dict.fromkeys(named + distinct))[:_MAX_CANDIDATES]


def link_columns(table: Table, names: Collection[str]) -> list[int]:
    """Those of `names` that could hold the ids of another sheet."""
    columns = sorted(table.positions[name] for name in names)
    named = [j for j in columns if _is_named_as_id(table, j)]
    return list(dict.fromkeys(named + [j for j in columns if j in table.levels]))[:_MAX_CANDIDATES]


def _is_named_as_id(table: Table, j: int) -> bool:
    # A column of numbers needs the name of an id: two row counters would match, and that is a join by position.
    name = table.names[j]
    if name.lstrip("#") == "IID":  # PLINK's
        return True
    return is_id_name(name) and (j in table.levels or not re.match(r"(?i)row|obs|index|idx|n[or]\b|#|unnamed", name))


def _match_shared(ids: Ids, listed: Ids) -> tuple[Rows, list[str]]:
    distinct = list(dict.fromkeys(ids))
    rows, notes = match_whole(distinct, listed)
    row_of = {distinct[i]: k for i, k in rows.items()}
    return {i: row_of[label] for i, label in enumerate(ids) if label in row_of}, notes


def _require_samples_in_rows(table: Table, in_sheet: Columns, most: int, options: JoinOptions) -> None:
    names = IdColumn(list(table.names))
    for column in in_sheet.values():
        rows = match_whole(names.labels, column.labels)[0]
        if len(rows) > max(most, 1):
            raise causes.turned(table)
    # Ids that match the rows once they are trimmed are tried later, so names must fit most of the sheet to count.
    if (
        not most
        and options.trim_ids is not False
        and table.n_columns <= 20 * max(map(_size, in_sheet.values()), default=0)
    ):
        for column in in_sheet.values():
            if len(match_trimmed(names, column, {})[0]) > max(1, min(_size(column), table.n_columns) / 2):
                raise causes.turned(table)


def _size(column: IdColumn) -> int:
    return len(column.labels)


def _trimmed(match: Match, ours: IdColumn, theirs: IdColumn) -> Match:
    rows, notes, doubt = match_trimmed(ours, theirs, match.rows)
    return replace(match, rows=match.rows | rows, notes=match.notes + notes, trimmed=len(rows), doubt=doubt)


def _completed(match: Match, ours: IdColumn, theirs: IdColumn, options: JoinOptions) -> Match:
    """A join that can do without trimming keeps its rows unless asked, since stored fits were made on those."""
    fuller = _trimmed(match, ours, theirs)
    if options.trim_ids or options.unmatched == "error" or not fuller.trimmed:
        return fuller
    return replace(
        match,
        doubt=f"Without a path, prefix or suffix, {count(fuller.trimmed, 'more id')} would match. "
        "Set `trim_ids` to `true` to keep those samples.",
    )


def _finest(matches: list[Match], in_sheet: Columns) -> list[Match]:
    """A sheet with barcodes of samples is matched by those: by its patients, a tumour could get a normal's row."""
    by_sample = [m for m in matches if any(sample_type(in_sheet[m.sheet_id].labels[k] or "") for k in m.rows.values())]
    return by_sample or matches


def _through_links(table: Table, sheet: Table, matches: list[Match], links: Collection[str]) -> list[Match]:
    """The matches that remain once it is settled whether the sheet is about the samples or about what they share."""
    matches = [match for match in matches if match.rows]
    linked = [match for match in matches if table.names[match.data_id] in links]
    # Patients 1, 2, 3 are not samples 1, 2, 3, if a column of the same name says whose each sample is.
    namesakes = {m.sheet_id: m for m in linked if fold(table.names[m.data_id]) == fold(sheet.names[m.sheet_id])}
    matches = [match for match in matches if namesakes.get(match.sheet_id, match) is match]
    direct = [match for match in matches if table.names[match.data_id] not in links]
    linked = [match for match in matches if table.names[match.data_id] in links and _has_one_row_each(sheet, match)]
    if not (direct and linked):
        return direct or linked or matches
    first, second = _choose(table, sheet, direct), _choose(table, sheet, linked)
    if any(second.rows.get(i, k) != k for i, k in first.rows.items()):
        raise _two_ways(table, sheet, first, second)
    return [first, second] if first.sheet_id == second.sheet_id else [first]


def _has_one_row_each(sheet: Table, match: Match) -> bool:
    labels = [label for label in sheet.labels(match.sheet_id) if label is not None]
    return len(set(labels)) == len(labels)


def _choose(table: Table, sheet: Table, matches: list[Match]) -> Match:
    most = max(len(match.rows) for match in matches)
    best, *rivals = sorted((m for m in matches if len(m.rows) == most), key=lambda match: len(match.notes))
    for rival in rivals:
        if rival.rows != best.rows:
            raise _two_ways(table, sheet, best, rival)
    return best


def _two_ways(table: Table, sheet: Table, *matches: Match) -> InputError:
    return causes.two_ways(*((table.names[match.data_id], sheet.names[match.sheet_id]) for match in matches))
