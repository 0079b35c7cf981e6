"""From a batch's spec to one fit's spec for each target, with the matrix checked once and not once for each."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data import Table
from sparsefit.data.variables.where import chosen_rows
from sparsefit.data.words import quote
from sparsefit.errors import InputError
from sparsefit.model.choice import choose_family
from sparsefit.model.families import get_family
from sparsefit.model.preparation import Model, default_notes
from sparsefit.model.spec import FitSpec
from sparsefit.model.spec.batch import BatchSpec
from sparsefit.model.targets import find_targets

_STRIKES = 3  # errors that blame no target, after which the fault is taken to be the request's


@dataclass(frozen=True)
class Planned:
    """One target's fit. With an `error`, it has failed already and its spec lacks the defaults."""

    spec: FitSpec
    notes: tuple[str, ...] = ()
    error: InputError | None = None
    size: int = 0  # as `size_of` gives it for the largest model of its kind


@dataclass(frozen=True)
class Plan:
    spec: BatchSpec  # with its seed
    fits: dict[str, Planned]
    notes: list[str]


def plan_batch(
    table: Table,
    spec: BatchSpec,
    admit: Callable[[FitSpec], Model],
    default_engine: str,
    size_of: Callable[[Model], int],
) -> Plan:
    """`admit` prepares a whole fit, or raises InputError. So does this, if no target can be fitted.

    Of targets that have the same kind of model, only the one with the most rows is prepared, and it settles the
    defaults and the memory for all. What is wrong with another's own column shows when its fit starts.
    """
    notes: list[str] = []
    targets = find_targets(table, spec, notes)
    if spec.sampler.seed is None:
        spec = spec.model_copy(update={"sampler": spec.sampler.model_copy(update={"seed": secrets.randbelow(2**31)})})
    rows = chosen_rows(table, spec.where, [])
    cells = {target: _cells(table, target, rows) for target in targets}
    # A sheet's columns, like all that `predictors` does not list, are no predictors to begin with.
    hidden = [] if spec.predictors is not None else [target for target in targets if target not in table.on_request]
    models: dict[tuple[str, int], Planned] = {}
    fits: dict[str, Planned] = {}
    strikes = 0
    for target in sorted(targets, key=lambda each: -cells[each].size):
        own = spec.fit_of(target, (*spec.exclude, *(other for other in hidden if other != target)))
        try:
            if not cells[target].size:
                where = "row that `where` keeps" if spec.where else "row"
                detail = f"The target {quote(target)} is missing in every {where}, so there is nothing to fit."
                raise InputError(f"{detail} Fill it in, or leave it out of `targets`.", field="targets", column=target)
            own, *chosen = choose_family(table, own) if spec.family == "auto" else (own,)
            kind = (own.family, np.unique(cells[target]).size if "classes" in get_family(own.family).fields else 0)
            if kind not in models:
                model = admit(own)
                settled = default_notes(own, model.design, default_engine)
                models[kind] = Planned(model.spec, settled, size=size_of(model))
        except InputError as error:
            strikes += not (models or error.column == target)
            if strikes == _STRIKES:
                raise
            fits[target] = Planned(own, error=error.with_traceback(None))  # whose frames hold copies of the matrix
            continue
        shared = models[kind]
        differing = {name: getattr(own, name) for name in ("target", "exclude", "positive_class")}
        fits[target] = Planned(shared.spec.model_copy(update=differing), (*chosen, *shared.notes), None, shared.size)
    if not models:
        raise next(each.error for each in fits.values() if each.error is not None)
    notes += dict.fromkeys(note for each in models.values() for note in each.notes)
    return Plan(spec, {target: fits[target] for target in targets}, notes)


def _cells(table: Table, column: str, rows: Index) -> np.ndarray:
    cells = table.values[rows, table.positions[column]]
    return cells[~np.isnan(cells)]
