"""`family: "auto"`: the family that has the strongest claim to the target."""

import re

import numpy as np

from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.data.variables.identifiers import is_mostly_numbers
from sparsefit.data.variables.names import Names
from sparsefit.data.variables.retyping import retyped
from sparsefit.data.variables.where import chosen_rows
from sparsefit.data.words import fold, quote
from sparsefit.errors import InputError
from sparsefit.model.families import all_families
from sparsefit.model.families.base import Claim, Target
from sparsefit.model.spec import FitSpec

_TIME = re.compile(r"time|days|weeks|months|years|surv|follow|^(?:os|pfs|dfs|rfs|dss)(?![a-z])", re.IGNORECASE)
_EVENT = re.compile(
    r"event$|status$|^(?:os|pfs|dfs|rfs|dss)$|dea(?:d|th)|died|deceased|alive|censor|relapse|recurr|progress",
    re.IGNORECASE,
)
_MOST_STATES = 6  # of a column of events, with its gaps


def choose_family(table: Table, spec: FitSpec) -> tuple[FitSpec, str]:
    """The spec with that family, and the note that says why."""
    target = look_at_target(table, spec)
    claim, name = strongest_claim(spec, target)
    note = f"The family is `{name}`, since {claim.reason}. Set `family` to choose another."
    event = next(iter(likely_events(table, spec, target)), None)
    hint = (
        f" Warning: if the target is a time to an event, name a column such as {quote(event)} in `event`."
        if event
        else ""
    )
    try:
        return validate(spec.as_request() | {"family": name}, FitSpec), note + hint
    except InputError as error:
        raise InputError(f"{note} {error.detail}", field=error.field) from None


def strongest_claim(spec: FitSpec, target: Target) -> tuple[Claim, str]:
    """With its family's name."""
    claims = [(claim, family.name) for family in all_families() if (claim := family.claim(spec.columns, target))]
    return max(claims, key=lambda each: each[0].strength)


def look_at_target(table: Table, spec: FitSpec) -> Target:
    rows, column = chosen_rows(table, spec.where, []), Names(table).require(spec.target, "target")
    table, j = retyped(table, rows, [column], []), table.positions[column]
    cells = table.values[rows, j]
    cells = cells[np.isfinite(cells)]
    counts = np.unique(cells, return_counts=True)[1]
    if j not in table.levels:
        return Target(counts, cells)
    # Numbers with a stray word go to a family of numbers, whose error names that cell.
    return Target(counts, cells[:0] if counts.size > 2 and is_mostly_numbers(table, j) else None)


def likely_events(table: Table, spec: FitSpec, target: Target) -> list[str]:
    """The columns that suggest that the target is a survival time, although `event` is not given."""
    if spec.event or target.numbers is None:
        return []
    if not (_TIME.search(spec.target) or "event" in map(str.lower, table.names)):
        return []
    events = [
        name
        for j, name in enumerate(table.names)
        if fold(name) != fold(spec.target)
        and (_EVENT.search(name) or any(map(_EVENT.search, table.levels.get(j, ())[:_MOST_STATES])))
        and np.unique(table.values[:, j]).size <= _MOST_STATES
    ]
    return sorted(events, key=lambda name: not name.lower().endswith("event"))
