"""Joining several sheets, such as one of samples and one of their patients, in whatever order they come."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sparsefit.data.samples.classes import is_by_position, join_by_position
from sparsefit.data.samples.join import join_matched
from sparsefit.data.samples.matching import Match, best_match, link_columns
from sparsefit.data.samples.options import JoinOptions
from sparsefit.data.table import Table
from sparsefit.errors import InputError

Sheets = Sequence[tuple[Table, JoinOptions]]


class SheetError(InputError):
    """`sheet` is the position of the sheet that could not be joined, from 0."""

    sheet = 0


def about_sheet(position: int, total: int, message: str) -> str:
    return message if total == 1 else f"Sample sheet {position + 1}: {message}"


def join_sheets(table: Table, sheets: Sheets) -> Table:
    """As `join_samples`. A sheet is matched to the data's ids, or to a column that another sheet adds."""
    waiting, links, notes = list(range(len(sheets))), set[str](), list[str]()
    while waiting:
        # Positions hold only until another sheet drops a row.
        by_position = [s for s in waiting if is_by_position(*sheets[s])]
        s, match = (by_position[0], None) if by_position else _next_match(table, sheets, waiting, links)
        sheet, options = sheets[s]
        with _blaming(s, sheets):
            if match is None:
                joined = join_by_position(table, sheet, links)
            else:
                joined = join_matched(table, sheet, options, match, links)
        waiting.remove(s)
        links.update(joined.names[table.n_columns :])
        notes += [about_sheet(s, len(sheets), note) for note in joined.notes]
        table = replace(joined, notes=table.notes)
    return replace(table, notes=tuple(notes))


def _next_match(table: Table, sheets: Sheets, waiting: list[int], links: set[str]) -> tuple[int, Match]:
    """The sheet that fits best now. One that does not fit yet may do so through the columns of this one."""
    matches, errors = {}, []
    for s in waiting:
        try:
            with _blaming(s, sheets):
                matches[s] = best_match(table, *sheets[s], links)
        except SheetError as error:
            errors.append(error)
    if not matches:
        raise min(errors, key=lambda error: (error.field != "orientation", error.field == "data_id"))

    def rank(s: int) -> tuple[bool, bool, int]:
        follows = any(_leads_to(sheets[t][0], matches[t], sheets[s][0], matches[s]) for t in matches if t != s)
        return follows, matches[s].trimmed > 0, -len(matches[s].rows)

    first = min(matches, key=rank)
    return first, matches[first]


def _leads_to(sheet: Table, match: Match, other: Table, other_match: Match) -> bool:
    """Whether `sheet` has the ids of `other` in a column beside its own ids."""
    ids = set(other.labels(other_match.sheet_id)) - {None}
    return any(j != match.sheet_id and not ids.isdisjoint(sheet.labels(j)) for j in link_columns(sheet, sheet.names))


@contextmanager
def _blaming(position: int, sheets: Sheets) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        detail = about_sheet(position, len(sheets), error.detail)
        blamed = SheetError(detail, field=error.field, column=error.column, row=error.row)
        blamed.sheet = position
        raise blamed from None
