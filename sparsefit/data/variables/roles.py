"""Which column plays which part in a fit."""

from dataclasses import dataclass

from sparsefit.data.table import Table
from sparsefit.data.variables.identifiers import bookkeeping_columns, hidden_number, text_kind
from sparsefit.data.variables.names import Names
from sparsefit.data.variables.request import Request
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError


@dataclass(frozen=True)
class Roles:
    """The spec's columns under the table's own names. `categorical` maps a column to its reference level."""

    target: str
    weights: str | None
    trials: str | None
    offset: str | None
    penalized: list[str]
    unpenalized: list[str]
    categorical: dict[str, str | None]
    event: str | None
    entry: str | None
    groups: list[str]

    @property
    def outcome_columns(self) -> list[str]:
        named = (self.target, self.weights, self.trials, self.offset, self.event, self.entry, *self.groups)
        return [name for name in named if name is not None]


def assign_roles(table: Table, spec: Request, notes: list[str]) -> Roles:
    names = Names(table)
    taken: dict[str, str] = {}

    def claim(name: str, field: str) -> str:
        column = names.require(name, field)
        if column in taken:
            where = f"twice in `{field}`" if taken[column] == field else f"in both `{taken[column]}` and `{field}`"
            raise InputError(f"Column {quote(column)} is named {where}. Name it once.", field=field, column=column)
        taken[column] = field
        return column

    target = claim(spec.target, "target")
    weights = None if spec.weights is None else claim(spec.weights, "weights")
    trials = None if spec.trials is None else claim(spec.trials, "trials")
    offset = None if spec.offset is None else claim(spec.offset, "offset")
    event = None if spec.event is None else claim(spec.event, "event")
    entry = None if spec.entry is None else claim(spec.entry, "entry")
    groups = [claim(name, "random_intercepts") for name in spec.random_intercepts]
    unpenalized = [claim(name, "unpenalized") for name in spec.unpenalized]
    for name in spec.exclude:
        claim(name, "exclude")
    categorical: dict[str, str | None] = {
        names.require(name, "categorical"): level for name, level in spec.categorical.items()
    }

    if spec.predictors is None:
        free = [
            name for name in table.names if name not in taken and (name not in table.on_request or name in categorical)
        ]
        penalized = _without_bookkeeping(table, free, categorical, notes)
        named = unpenalized
    else:
        # A list of all the covariates, some of them also called unpenalized, has only one meaning.
        listed = [name for name in spec.predictors if taken.get(names.require(name, "predictors")) != "unpenalized"]
        penalized = [claim(name, "predictors") for name in listed]
        named = unpenalized + penalized
    for column in named:
        if column not in categorical and (kind := text_kind(table, table.positions[column])):
            raise InputError(
                f"Column {quote(column)} holds {kind}, so it is not made into indicators. "
                "Leave it out, or name it in `categorical` to expand it anyway.",
                field=taken[column],
                column=column,
            )
    if unused := sorted(categorical.keys() - {*penalized, *unpenalized}):
        raise InputError(
            f"`categorical` names {quote(unused[0])}, which is not among the predictors. Leave it out there.",
            field="categorical",
            column=unused[0],
        )
    notes += names.notes()
    return Roles(target, weights, trials, offset, penalized, unpenalized, categorical, event, entry, groups)


def _without_bookkeeping(
    table: Table, columns: list[str], categorical: dict[str, str | None], notes: list[str]
) -> list[str]:
    candidates = [table.positions[name] for name in columns if name not in categorical]
    numeric = bookkeeping_columns(table, [j for j in candidates if j not in table.levels])
    text = {j: kind for j in candidates if j in table.levels and (kind := text_kind(table, j))}
    for j in text:
        if (row := hidden_number(table, j)) is not None:
            name, cell = table.names[j], table.levels[j][int(table.values[row, j])]
            raise InputError(
                f"Column {quote(name)}, row {row + 1}: {quote(cell)} is not a number. "
                "Remove the unit or sign from the cells, or leave the column out with `exclude`.",
                column=name,
                row=row + 1,
            )
    for found, mend in ((numeric, "`predictors` or `unpenalized`"), (text, "`categorical`")):
        for kind in dict.fromkeys(found.values()):
            left = [table.names[j] for j in found if found[j] == kind]
            notes.append(
                f"Left out {count(len(left), 'column')} of {kind}: {listing(left)}. To use one, name it in {mend}."
            )
    dropped = {table.names[j] for j in (*numeric, *text)}
    return [name for name in columns if name not in dropped]
