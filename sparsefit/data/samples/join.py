"""Joining a sample sheet to a table by sample id, never by position."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsefit.data.formats.orientation import TRANSPOSE_ADVICE
from sparsefit.data.samples.options import JoinOptions
from sparsefit.data.table import Table
from sparsefit.data.words import count, fold, is_id_name, listing, quote
from sparsefit.errors import InputError

Ids = list[str | None]
_MAX_CANDIDATES = 20


def r_name(label: str) -> str:
    """What R's make.names turns a column's name into: `1-A` becomes `X1.A`."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", label) else "X"
    return prefix + re.sub(r"[^\w.]", ".", label)


def _plain(label: str) -> str:
    return (label.lstrip("0") or "0") if label.isdecimal() else fold(label)


_BY_R = "as R rewrites names"
# Ways to match that are tried in turn, on the ids that are still unmatched.
_RESPELLINGS: tuple[tuple[str, Callable[[str], str]], ...] = (
    (_BY_R, r_name),
    ("apart from letter case, spaces or leading zeros", _plain),
    (_BY_R, lambda label: _plain(re.sub(r"^X(?=\d)", "", r_name(label)))),
)


@dataclass(frozen=True)
class _Match:
    """`rows` maps a row of the table to its row of the sheet."""

    data_id: int
    sheet_id: int
    rows: dict[int, int]
    notes: list[str]


def join_samples(table: Table, sheet: Table, options: JoinOptions | None = None) -> Table:
    """The table's rows, in their order, with the sheet's columns added. The notes are those of the join alone.

    The sheet's columns become predictors only when a fit names them.
    """
    options = options or JoinOptions()
    match = _best_match(table, sheet, options)
    ids, listed = table.labels(match.data_id), sheet.labels(match.sheet_id)
    _require_distinct(ids, "data", table.names[match.data_id], set(ids))
    _require_distinct(listed, "sample sheet", sheet.names[match.sheet_id], {listed[k] for k in match.rows.values()})
    notes = [
        f"Joined the sample sheet by matching its {quote(sheet.names[match.sheet_id])} "
        f"to the data's {quote(table.names[match.data_id])}."
        + ("" if options.sheet_id else " Set `sheet_id` or `data_id` if that is wrong."),
        *match.notes,
    ]
    used = set(match.rows.values())
    spare = [label for k, label in enumerate(listed) if k not in used and label is not None]
    if lacking := [label or f"(row {i + 1}, no id)" for i, label in enumerate(ids) if i not in match.rows]:
        found = f"{count(len(lacking), 'sample')} of the data that the sample sheet lacks: {listing(lacking, 10)}"
        if options.unmatched == "error":
            also = f" The sheet's unmatched ids are {listing(spare, 10)}." if spare else ""
            raise InputError(f"Found {found}.{also} Correct the ids, or set `unmatched` to `drop`.", field="unmatched")
        notes.append(f"Dropped {found}.")
    if spare:
        notes.append(f"The data lacks {count(len(spare), 'sample')} of the sample sheet: {listing(spare, 10)}.")

    rows = np.array(sorted(match.rows))
    sheet_rows = np.array([match.rows[i] for i in rows.tolist()])
    added = _added_columns(table, sheet, match, notes)
    values = np.empty((rows.size, table.n_columns + len(added)), order="F")
    values[:, : table.n_columns] = table.values if rows.size == table.n_rows else table.values[rows]
    values[:, table.n_columns :] = sheet.values[np.ix_(sheet_rows, np.array(list(added), dtype=np.intp))]
    levels = dict(table.levels)
    levels.update({table.n_columns + k: sheet.levels[j] for k, j in enumerate(added) if j in sheet.levels})
    for j, labels in list(levels.items()):  # a label of rows that are gone must not linger
        given = ~np.isnan(values[:, j])
        codes, values[given, j] = np.unique(values[given, j], return_inverse=True)
        levels[j] = tuple(labels[int(code)] for code in codes)
    return Table(
        names=(*table.names, *added.values()),
        values=values,
        levels={j: labels for j, labels in levels.items() if labels},
        notes=tuple(notes),
        on_request=table.on_request | {table.names[match.data_id], *added.values()},
    )


def _best_match(table: Table, sheet: Table, options: JoinOptions) -> _Match:
    in_data = {j: table.labels(j) for j in _id_columns(table, options.data_id, "data_id", "data")}
    in_sheet = {k: sheet.labels(k) for k in _id_columns(sheet, options.sheet_id, "sheet_id", "sample sheet")}
    matches = [_Match(j, k, *_match(ids, listed)) for j, ids in in_data.items() for k, listed in in_sheet.items()]
    most = max((len(match.rows) for match in matches), default=0)
    if most < table.n_columns - 1 and any(
        len(_match(list(table.names), ids)[0]) > max(most, 1) for ids in in_sheet.values()
    ):
        raise InputError(
            f"The sample sheet's ids are names of the data's columns. {TRANSPOSE_ADVICE}", field="orientation"
        )
    for field, side, columns in (("data_id", "data", in_data), ("sheet_id", "sample sheet", in_sheet)):
        if not columns:
            raise InputError(
                f"Found no column of sample ids in the {side}, and samples are never matched by position. "
                f"Add one, or name it with `{field}`. If it is an unnamed first column, set `index_column` to `keep`.",
                field=field,
            )
    if not most:
        ours, theirs = (next(filter(None, next(iter(side.values()))), "") for side in (in_data, in_sheet))
        raise InputError(
            f"No sample id matches: the data has ids like {quote(ours)}, and the sample sheet like {quote(theirs)}. "
            "Correct the ids, or name their columns with `data_id` and `sheet_id`.",
            field="sheet_id",
        )
    best, *rivals = sorted((m for m in matches if len(m.rows) == most), key=lambda match: len(match.notes))
    for rival in rivals:
        if rival.rows != best.rows:
            first, second = (
                f"{quote(table.names[m.data_id])} with {quote(sheet.names[m.sheet_id])}" for m in (best, rival)
            )
            raise InputError(
                f"The samples can be matched in two ways: {first}, or {second}. Choose with `data_id` and `sheet_id`.",
                field="sheet_id",
            )
    return best


def _id_columns(table: Table, wanted: str | None, field: str, side: str) -> list[int]:
    if wanted is not None:
        exact = [table.positions[wanted]] if wanted in table.positions else []
        found = exact or [j for j, name in enumerate(table.names) if fold(name) == fold(wanted)]
        if len(found) != 1:
            raise InputError(
                f"`{field}` names {quote(wanted)}, but the {side} has the columns {listing(table.names, 10)}.",
                field=field,
            )
        return found
    # A column of numbers needs the name of an id: two row counters would match, and that is a join by position.
    named = [
        j
        for j, name in enumerate(table.names)
        if is_id_name(name) and (j in table.levels or not re.match(r"(?i)row|obs|index|idx|n[or]\b|#|unnamed", name))
    ]
    distinct = [j for j, labels in sorted(table.levels.items()) if len(labels) > table.n_rows / 2]
    return list(dict.fromkeys(named + distinct))[:_MAX_CANDIDATES]


def _match(ids: Ids, listed: Ids) -> tuple[dict[int, int], list[str]]:
    position = {label: k for k, label in enumerate(listed) if label is not None}
    rows = {i: position[label] for i, label in enumerate(ids) if label in position}
    notes = []
    for how, key in _RESPELLINGS:
        if len(rows) == len(ids):
            break
        # Grouping all ids, matched or not, means that a key which two of them share never matches.
        ours, theirs = _groups(ids, key), _groups(listed, key)
        pairs = [(found[0], theirs[k][0]) for k, found in ours.items() if len(found) == 1 == len(theirs.get(k, ()))]
        if how == _BY_R:  # one of the two must be R's work: "CD4+" and "CD4-" only share their rewriting
            pairs = [(i, k) for i, k in pairs if any(r_name(label or "") == label for label in (ids[i], listed[k]))]
        used = set(rows.values())
        if pairs := [(i, k) for i, k in pairs if i not in rows and k not in used]:
            i, k = pairs[0]
            notes.append(
                f"Matched {count(len(pairs), 'id')} {how}, such as {quote(ids[i] or '')} to {quote(listed[k] or '')}."
            )
            rows.update(pairs)
    return rows, notes


def _groups(ids: Ids, key: Callable[[str], str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for row, label in enumerate(ids):
        if label is not None:
            groups[key(label)].append(row)
    return groups


def _require_distinct(ids: Ids, side: str, column: str, among: set[str | None]) -> None:
    if repeated := [
        label for label, times in Counter(ids).items() if times > 1 and label is not None and label in among
    ]:
        raise InputError(
            f"Column {quote(column)} of the {side} has {listing(repeated)} more than once. "
            "Give each sample one row and an id of its own.",
            column=column,
        )


def _added_columns(table: Table, sheet: Table, match: _Match, notes: list[str]) -> dict[int, str]:
    """The sheet's columns that the table does not have already."""
    added = {}
    for j, name in enumerate(sheet.names):
        if j == match.sheet_id:
            continue
        if name not in table.positions:
            added[j] = name
            continue
        ours, theirs = table.column(name), sheet.column(name)
        if all(ours[i] == theirs[k] for i, k in match.rows.items()):
            continue
        renamed = f"{name}_sheet"
        if table.positions[name] != match.data_id or renamed in table.positions or renamed in sheet.positions:
            raise InputError(
                f"The data and the sample sheet both have a column {quote(name)}, with different values. Rename one.",
                column=name,
            )
        notes.append(f"The sample sheet's {quote(name)} is now {quote(renamed)}, since the data's ids have that name.")
        added[j] = renamed
    return added
