"""From a table and a fit's spec to checked variables."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.cells import require_finite, require_numbers
from sparsefit.data.variables.groups import read_groups
from sparsefit.data.variables.identifiers import is_mostly_numbers
from sparsefit.data.variables.indicators import Indicators, weigh_indicators
from sparsefit.data.variables.matrix import assemble, levels_in
from sparsefit.data.variables.missing import handle_missing, some_rows
from sparsefit.data.variables.mixtures import mixture_warnings
from sparsefit.data.variables.names import find_level
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.retyping import retyped
from sparsefit.data.variables.roles import Roles, assign_roles
from sparsefit.data.variables.rules import TargetRules
from sparsefit.data.variables.sample_ids import id_column
from sparsefit.data.variables.target import check_support, check_variation, copies_of_target
from sparsefit.data.variables.variables import Encoding, Variables
from sparsefit.data.variables.where import chosen_rows, with_labels_of
from sparsefit.data.words import count, fold, listing, quote
from sparsefit.errors import InputError

_MAX_INDICATOR_CELLS = 50_000_000  # `categorical` on a measurement would otherwise build a rows × rows matrix
_MAX_FACTOR_NOTES = 10


def extract(
    table: Table, spec: Request, family: TargetRules, weigh: Callable[[Indicators], None] | None = None
) -> Variables:
    """The variables that `spec` asks of `table`, before preprocessing. Raises InputError for what no fit could use."""
    notes: list[str] = []
    _require_several(table.n_rows, spec, "The table has", "Send one table that has all the samples.")
    rows = chosen_rows(table, spec.where, notes)
    _require_several(rows.size, spec, "`where` leaves", "Allow more labels.", "where")
    table = whole = retyped(table, rows, _may_be_numbers(table, spec), notes)
    table = with_labels_of(table, rows)
    roles = assign_roles(table, spec, notes)
    roles, rows, loss = handle_missing(table, roles, rows, spec, notes)
    _require_several(rows.size, spec, "`drop_rows` leaves", "Fill in the gaps, or leave out their columns.", "missing")
    used = {*roles.outcome_columns, *roles.unpenalized, *roles.penalized}
    worded = [name for name in _may_be_numbers(table, spec) if name in used]
    table = retyped(table, rows, (name for name in worded if is_mostly_numbers(table, table.positions[name])), notes)
    _refuse_stray_words(table, roles, rows)
    rows = _rows_that_count(table, roles, rows, notes)
    require_finite(table, roles.outcome_columns + roles.unpenalized + roles.penalized, rows)
    target = family.read_target(table, spec, roles, rows, notes)
    levels = _factor_levels(table, roles, rows, notes)
    single = {column for column, found in levels.items() if len(found) == 1}
    encoding = Encoding(
        target=roles.target,
        penalized=tuple(column for column in roles.penalized if column not in single),
        unpenalized=tuple(column for column in roles.unpenalized if column not in single),
        levels={column: found for column, found in levels.items() if column not in single},
        family=family.name,
        **target,
        event=roles.event,
        entry=roles.entry,
        groups=read_groups(table, roles.groups, rows, notes),
        weights=roles.weights,
        trials=roles.trials,
        offset=roles.offset,
        all_levels=_without_reference(roles, levels) if spec.contrasts == "all_levels" else (),
        sample_id=id_column(whole, used - {*roles.categorical, *roles.groups}),
        classes_chosen=fold(roles.target) in map(fold, spec.where),
    )
    notes += _indicator_notes(encoding, roles, spec.contrasts)
    notes += mixture_warnings(table, encoding, spec)
    if not encoding.penalized:
        advice = " ".join(["No column is left to be a penalized predictor. Name some in `predictors`.", *notes])
        raise InputError(advice, field="predictors")
    weigh_indicators(encoding, rows.size, weigh)
    variables = assemble(table, encoding, rows, {name: name for name in table.names})
    _refuse_clashing_names(variables)
    check_support(table, variables, family)
    check_variation(variables)
    if copies := copies_of_target(variables):
        notes.append(
            f"Warning: the target {quote(roles.target)} is copied by {listing(copies)} (correlation above 0.9999), "
            "which will hide every other effect. Leave a copy out with `exclude`."
        )
    return replace(variables, notes=tuple(notes), loss=loss)


def _require_several(rows: int, spec: Request, cause: str, mend: str, field: str | None = None) -> None:
    """A row with `trials` stands for several samples."""
    if rows == 1 and spec.trials is None:
        raise InputError(f"{cause} only one sample, and a fit needs several. {mend}", field=field)


def _may_be_numbers(table: Table, spec: Request) -> list[str]:
    """The text columns that the fit may use, and does not call labels."""
    target = [spec.target] if (spec.positive_class or spec.classes) and not spec.event else []
    labels = {fold(name) for name in (*spec.categorical, *spec.exclude, *spec.random_intercepts, *target)}
    named = (
        spec.target,
        spec.weights,
        spec.trials,
        spec.offset,
        spec.entry,
        *spec.unpenalized,
        *(spec.predictors or ()),
    )
    wanted = {fold(name) for name in named if name}
    return [
        name
        for name in (table.names[j] for j in table.levels)
        if fold(name) not in labels
        and (fold(name) in wanted or (spec.predictors is None and name not in table.on_request))
    ]


def _refuse_stray_words(table: Table, roles: Roles, rows: Index) -> None:
    for field, column in (("weights", roles.weights), ("trials", roles.trials), ("offset", roles.offset)):
        if column is not None:
            require_numbers(table, column, "Correct the cell.", field, rows)
    mend = (
        "Correct the cell, or leave the column out with `exclude`. If the word marks a missing value, read the file "
        "with `missing_values`; if the column holds categories, name it in `categorical`."
    )
    for column in roles.unpenalized + roles.penalized:
        j = table.positions[column]
        if j in table.levels and column not in roles.categorical and is_mostly_numbers(table, j):
            require_numbers(table, column, mend, rows=rows)


def _rows_that_count(table: Table, roles: Roles, rows: Index, notes: list[str]) -> Index:
    def is_zero(column: str) -> NDArray[np.bool_]:
        return table.values[rows, table.positions[column]] == 0

    for field, column in (("weights", roles.weights), ("trials", roles.trials)):
        if column is None:
            continue
        # Successes without trials are a mistake, which must stay to be reported.
        empty = is_zero(column) if field == "weights" else is_zero(column) & is_zero(roles.target)
        if empty.all():
            raise InputError(
                f"Column {quote(column)} is zero in every row, so no row counts.", field=field, column=column
            )
        if empty.any():
            notes.append(f"Dropped {some_rows(rows[empty], f'where {quote(column)} is zero')}.")
            rows = rows[~empty]
    return rows


def _factor_levels(table: Table, roles: Roles, rows: Index, notes: list[str]) -> dict[str, tuple[str, ...]]:
    """The levels of each categorical predictor, the reference first."""
    levels = {}
    for column in roles.unpenalized + roles.penalized:
        j = table.positions[column]
        if j not in table.levels and column not in roles.categorical:
            continue
        labels, _ = levels_in(table, j, rows)
        if len(labels) * rows.size > _MAX_INDICATOR_CELLS:
            raise InputError(
                f"Column {quote(column)} has {len(labels):,} levels, too many to make into indicators. Leave it out.",
                field="categorical",
                column=column,
            )
        wanted = roles.categorical.get(column)
        reference = 0 if wanted is None else find_level(wanted, labels)
        if reference is None:
            raise InputError(
                f"Column {quote(column)} has no level {quote(wanted or '')} to be the reference. "
                f"Its levels are {listing(labels)}.",
                field="categorical",
                column=column,
            )
        levels[column] = (labels.pop(reference), *labels)

    if single := [column for column, found in levels.items() if len(found) == 1]:
        notes.append(f"Left out {count(len(single), 'column')} with only one level: {listing(single)}.")
    return levels


def _without_reference(roles: Roles, levels: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    """Two levels keep one indicator. A second would mirror it, and the two would share an effect that neither shows."""
    return tuple(column for column in roles.penalized if len(levels.get(column, ())) > 2)


def _indicator_notes(encoding: Encoding, roles: Roles, contrasts: str) -> Iterator[str]:
    columns = list(encoding.levels)
    for column in columns[:_MAX_FACTOR_NOTES]:
        became = f"Column {quote(column)} became {listing(encoding.expand([column]))}"
        if column in encoding.all_levels:
            yield f"{became}, with no reference level: each is compared with what the levels have in common."
            continue
        note = f"{became}, compared with the reference level {quote(encoding.levels[column][0])}."
        if column not in roles.categorical:
            note += " Choose another with `categorical`."
        if contrasts == "all_levels":
            unpenalized = column in encoding.unpenalized
            note += " An unpenalized column keeps its reference." if unpenalized else " Two levels need one indicator."
        yield note
    if len(columns) > _MAX_FACTOR_NOTES:
        yield f"Likewise {listing(columns[_MAX_FACTOR_NOTES:])} became indicators."


def _refuse_clashing_names(variables: Variables) -> None:
    if variables.encoding.levels:
        name, times = Counter(variables.names + variables.unpenalized_names).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"{quote(name)} is both a column and the indicator of a level. Rename the column, or leave it out.",
                column=name,
            )
