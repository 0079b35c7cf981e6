"""Which way round a file is, from where its sample ids and its target are found."""

from collections.abc import Sequence
from typing import Final

from sparsefit.data import JoinOptions, ReadOptions, Table
from sparsefit.data.formats.orientation import looks_transposed, was_transposed
from sparsefit.data.samples.classes import is_by_position
from sparsefit.data.samples.matching import best_match
from sparsefit.data.samples.spelling import match_whole
from sparsefit.data.variables.names import Names
from sparsefit.data.words import fold, quote
from sparsefit.errors import InputError
from sparsefit.planning.choices import Ambiguous, Choice, as_given

Sheets = Sequence[tuple[Table, JoinOptions]]

IN_ROWS: Final = "samples_in_rows"
IN_COLUMNS: Final = "samples_in_columns"
_EITHER = (
    ("Each column is a sample", {"orientation": IN_COLUMNS}),
    ("Each row is a sample", {"orientation": IN_ROWS}),
)


def choose_orientation(table: Table, sheets: Sheets, read: ReadOptions, target: str | None) -> tuple[Choice, bool]:
    """The choice for a `table` that was read with `read`, and whether its file must be read again to follow it."""
    if read.orientation or read.wants_transposed:
        return as_given("orientation", read.orientation or IN_COLUMNS), False
    if was_transposed(table):
        return _chosen(IN_COLUMNS, "Files of this format have a column for each sample."), False
    if by_id := [(sheet, join) for sheet, join in sheets if not is_by_position(sheet, join)]:
        return _by_ids(table, by_id)
    if target and Names(table).find(target, "target"):
        return _chosen(IN_ROWS, f"The target {quote(target)} is a column, so each row is a sample."), False
    if target and _is_row(table, target):
        return _chosen(IN_COLUMNS, f"The target {quote(target)} is a row, so each column is a sample."), True
    if not target and looks_transposed(table):
        question = "The rows look like genes. Which way round is the table? A sample sheet would settle it too."
        raise Ambiguous("orientation", question, *_EITHER)
    return _chosen(IN_ROWS, "That is the usual layout, and no sample sheet says otherwise."), False


def _by_ids(table: Table, sheets: Sheets) -> tuple[Choice, bool]:
    """A sheet that matches neither way is left to the join, which names the cause."""
    in_rows, in_columns = False, False
    for sheet, join in sheets:
        try:
            match = best_match(table, sheet, join)
        except InputError as error:
            in_columns |= error.field == "orientation"
        else:
            in_rows = True
            in_columns |= len(match_whole(list(table.names), sheet.labels(match.sheet_id))[0]) >= len(match.rows)
    if in_rows and in_columns:
        question = "The sample sheet's ids match both the rows and the columns. Which way round is the table?"
        raise Ambiguous("orientation", question, *_EITHER)
    if in_columns:
        return _chosen(IN_COLUMNS, "The sample sheet's ids are the table's column headings."), True
    return _chosen(IN_ROWS, "The sample sheet's ids are in the table's rows."), False


def _is_row(table: Table, name: str) -> bool:
    labels = table.levels.get(0, ())
    return len(labels) > table.n_rows / 2 and fold(name) in map(fold, labels)


def _chosen(value: str, reason: str) -> Choice:
    return Choice(field="orientation", value=value, reason=reason)
