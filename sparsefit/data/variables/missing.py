"""What becomes of missing values: an error, dropped rows or columns, or work for the step `impute`."""

import json
from dataclasses import replace

import numpy as np

from sparsefit.arrays import Index, Mask
from sparsefit.data.preprocessing.block import present
from sparsefit.data.table import Table
from sparsefit.data.variables.cells import missing_cells, missing_error
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.roles import Roles
from sparsefit.data.variables.variables import Loss
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError

IMPUTE = '`preprocess: [{"step": "impute"}]`'
_MOST_BLAMED = 5


def handle_missing(
    table: Table, roles: Roles, rows: Index, spec: Request, notes: list[str]
) -> tuple[Roles, Index, Loss | None]:
    """The columns and rows that remain, and what `drop_rows` cost."""
    numbers = [c for c in roles.penalized if table.positions[c] not in table.levels and c not in roles.categorical]
    imputed = set(numbers) if any(step.step == "impute" for step in spec.preprocess) else set()
    if not imputed:
        roles = _without_filtered_gaps(table, roles, numbers, rows, spec, notes)
    outcome = roles.outcome_columns
    columns = outcome + roles.unpenalized + [column for column in roles.penalized if column not in imputed]
    missing = missing_cells(table, columns, rows)
    if not missing.any():
        return roles, rows, None
    gappy = [columns[k] for k in np.flatnonzero(missing.any(axis=0))]
    in_outcome = missing[:, : len(outcome)]
    if spec.missing == "error":
        mend = f"Fill them in, or set `missing` to `drop_rows`{'' if in_outcome.any() else ' or `drop_columns`'}."
        if set(gappy) <= set(numbers):
            mend += f" To have them filled in, add {IMPUTE}."
        raise missing_error(missing, columns, mend, rows)
    if spec.missing == "drop_rows":
        incomplete = missing.any(axis=1)
        worst = columns[int(missing.sum(axis=0).argmax())]
        if incomplete.all():
            raise InputError(
                f"Every row has a missing value, so `drop_rows` leaves none. Column {quote(worst)} has the most: "
                "leave such columns out with `exclude`, or set `missing` to `drop_columns`.",
                field="missing",
                column=worst,
            )
        notes.append(
            f"Dropped {some_rows(rows[incomplete], 'with missing values')}. Column {quote(worst)} has the most."
        )
        usable = missing[~in_outcome.any(axis=1), len(outcome) :]
        return roles, rows[~incomplete], _loss(usable, columns[len(outcome) :], set(numbers), roles, spec)
    if in_outcome.any():
        mend = "`drop_columns` drops only predictors. Fill these in, or set `missing` to `drop_rows`."
        raise missing_error(in_outcome, outcome, mend, rows)
    notes.append(f"Dropped {count(len(gappy), 'column')} for missing values: {listing(gappy, 20)}.")
    return _without(roles, set(gappy)), rows, None


def some_rows(rows: Index, why: str) -> str:
    rest = f" and {rows.size - 20:,} more" if rows.size > 20 else ""
    return f"{count(rows.size, 'row')} {why}: {', '.join(map(str, rows[:20] + 1))}{rest}"


def _without(roles: Roles, gone: set[str]) -> Roles:
    penalized, unpenalized = ([c for c in group if c not in gone] for group in (roles.penalized, roles.unpenalized))
    return replace(roles, penalized=penalized, unpenalized=unpenalized)


def _without_filtered_gaps(
    table: Table, roles: Roles, numbers: list[str], rows: Index, spec: Request, notes: list[str]
) -> Roles:
    """With nothing to fill them in, a column with gaps that `filter` drops must not come back in a fold."""
    wanted = max((step.rows_present(rows.size, rows.size) for step in spec.preprocess), default=0)
    if not wanted:
        return roles
    gappy = [numbers[k] for k in np.flatnonzero(missing_cells(table, numbers, rows).any(axis=0))]
    cells = table.values[np.ix_(rows, np.array([table.positions[column] for column in gappy], dtype=np.intp))]
    gone = [gappy[k] for k in np.flatnonzero(present(cells).sum(axis=0) < wanted)]
    if gone:
        notes.append(f'Dropped {count(len(gone), "column")} with missing values that fail "filter": {listing(gone)}.')
    return _without(roles, set(gone))


def _loss(missing: Mask, columns: list[str], numbers: set[str], roles: Roles, spec: Request) -> Loss | None:
    """`missing` is (rows that have an outcome, predictors)."""
    lost = int(missing.any(axis=1).sum())
    if not lost:
        return None
    gaps = missing.sum(axis=0)
    worst = np.argsort(-gaps, kind="stable")[:_MOST_BLAMED]
    # A row comes back once all of its gaps are in columns that are left out.
    back = (np.cumsum(missing[:, worst], axis=1) == missing.sum(axis=1, keepdims=True)).sum(axis=0)
    back -= len(missing) - lost
    size = int(np.argmax(back >= 0.8 * back[-1])) + 1
    blamed = [columns[k] for k in worst[:size]]
    mends = []
    if back[size - 1] >= lost / 2 and not set(roles.penalized) <= set(blamed):
        mends.append(f"{_leave_out(blamed, roles, spec)}, which brings back {count(int(back[size - 1]), 'row')}")
    if {columns[k] for k in np.flatnonzero(gaps)} <= numbers:
        mends.append(f"have the gaps filled in with {IMPUTE}")
    gappiest = {columns[k]: int(gaps[k]) for k in worst[:size] if gaps[k]}
    return Loss(lost, len(missing), gappiest, ", or ".join(mends) or "fill in the gaps, or leave those columns out")


def _leave_out(columns: list[str], roles: Roles, spec: Request) -> str:
    """A column that the request names cannot be in `exclude` too."""
    them = "it" if len(columns) == 1 else "them"
    named = {
        "unpenalized": roles.unpenalized,
        "predictors": roles.penalized if spec.predictors is not None else (),
        "categorical": roles.categorical,
    }
    fields = " and ".join(f"`{field}`" for field, held in named.items() if not set(columns).isdisjoint(held))
    if spec.predictors is not None:
        return f"take {them} out of {fields}"
    exclude = f"leave {them} out with `exclude: {json.dumps(columns, ensure_ascii=False)}`"
    return f"take {them} out of {fields} and {exclude}" if fields else exclude
