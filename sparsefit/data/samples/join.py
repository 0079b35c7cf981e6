"""Joining one sample sheet to a table."""

import json
from collections import Counter
from collections.abc import Collection

from sparsefit.data.samples import causes
from sparsefit.data.samples.classes import is_by_position, join_by_position
from sparsefit.data.samples.columns import with_columns
from sparsefit.data.samples.matching import Match, best_match
from sparsefit.data.samples.options import JoinOptions
from sparsefit.data.samples.spelling import Ids
from sparsefit.data.table import Table
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError


def join_samples(table: Table, sheet: Table, options: JoinOptions | None = None) -> Table:
    """The table's rows, in their order, with the sheet's columns added. The notes are those of the join alone.

    The sheet's columns become predictors only when a fit names them.
    """
    options = options or JoinOptions()
    if is_by_position(sheet, options):
        return join_by_position(table, sheet)
    return join_matched(table, sheet, options, best_match(table, sheet, options))


def join_matched(table: Table, sheet: Table, options: JoinOptions, match: Match, links: Collection[str] = ()) -> Table:
    ids, listed = table.labels(match.data_id), sheet.labels(match.sheet_id)
    data_id, sheet_id = table.names[match.data_id], sheet.names[match.sheet_id]
    used = set(match.rows.values())
    if data_id not in links:
        _require_distinct(ids, "data", data_id, set(ids), _annotation_advice(table, ids, match))
    _require_distinct(listed, "sample sheet", sheet_id, {listed[k] for k in used})
    whose = "another sheet's" if data_id in links else "the data's"
    notes = [
        f"Joined the sample sheet by matching its {quote(sheet_id)} to {whose} {quote(data_id)}."
        + ("" if options.sheet_id else " Set `sheet_id` or `data_id` if that is wrong."),
        *match.notes,
    ]
    if len(used) < len(match.rows):
        notes.append(
            f"The {len(match.rows):,} samples share {count(len(used), 'row')} of the sheet, so they may not be "
            f"independent. To validate, keep them together with `groups: {json.dumps(data_id, ensure_ascii=False)}`."
        )
    spare = [label for k, label in enumerate(listed) if k not in used and label is not None]
    if lacking := [label or f"(row {i + 1}, no id)" for i, label in enumerate(ids) if i not in match.rows]:
        found = f"{count(len(lacking), 'sample')} of the data that the sample sheet lacks: {listing(lacking, 10)}."
        if options.unmatched == "error":
            also = f"The sheet's unmatched ids are {listing(spare, 10)}." if spare else ""
            cause = _annotation_advice(table, ids, match) or match.doubt
            # Dropping alone would keep only the ids that match whole.
            trim = " and `trim_ids` to `true`" if 0 < match.trimmed < len(match.rows) and not options.trim_ids else ""
            mend = f"{'Otherwise correct' if cause else 'Correct'} the ids, or set `unmatched` to `drop`{trim}."
            raise InputError(" ".join(filter(None, ("Found", found, also, cause, mend))), field="unmatched")
        notes.append(f"Dropped {found} {match.doubt}".rstrip())
    if spare:
        notes.append(f"The data lacks {count(len(spare), 'sample')} of the sample sheet: {listing(spare, 10)}.")
    return with_columns(table, sheet, match.rows, match.data_id, match.sheet_id, notes, links)


def _annotation_advice(table: Table, ids: Ids, match: Match) -> str:
    if match.data_id != 0 or len(match.rows) == len(ids):
        return ""
    strays = [label for i, label in enumerate(ids) if label and i not in match.rows]
    return causes.annotation_advice(table, strays, [ids[i] or "" for i in match.rows])


def _require_distinct(ids: Ids, side: str, column: str, among: set[str | None], mend: str = "") -> None:
    if repeated := [
        label for label, times in Counter(ids).items() if times > 1 and label is not None and label in among
    ]:
        raise InputError(
            f"Column {quote(column)} of the {side} has {listing(repeated)} more than once. "
            + (mend or "Give each sample one row and an id of its own."),
            column=column,
        )
