"""Fitting, and all that follows a fit, in this process."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from os import PathLike
from typing import Any, get_args
from weakref import WeakKeyDictionary

import numpy as np

from sparsefit import engines
from sparsefit.api.arguments import likely_engine, table_and_spec
from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.shared import MemoryKeeper, room_for_refits
from sparsefit.assessment.selection import steps as selection_steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation import steps as validation_steps
from sparsefit.assessment.validation.curves import completed, is_complete
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.blas import one_blas_thread
from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.engines.posterior import Resources
from sparsefit.errors import InputError
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.model.spec.sampler import EngineChoice
from sparsefit.report.page import render
from sparsefit.results.assessments import Selection, Validation
from sparsefit.results.description import run
from sparsefit.results.files import Json
from sparsefit.results.fit import Fit
from sparsefit.results.folders import as_path, read_folder
from sparsefit.results.predictions import predict

_REFITS: WeakKeyDictionary[Fit, MemoryKeeper] = WeakKeyDictionary()  # beside the fits, so that none is pickled with one


def fit(
    table: Any,
    spec: FitSpec | Mapping[str, Any] | None = None,
    *,
    cores: int = 1,
    sample_sheet: Any = None,
    join: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
    **fields: Any,
) -> Fit:
    """Fit a data frame, a file or a `read_table`, with no service. Raises InputError or SamplingError.

    `fields` are those of `POST /v1/fits`, such as `target`, `family`, `prior` and `sampler`; `spec` gives them as one.
    `sample_sheet` is a table or a list of them, joined by id as `join` says. The draws do not depend on `cores`.
    """
    runner = InProcess(_resources(cores))
    engines.expect(likely_engine(spec, fields, _default_engine()))
    data, spec = table_and_spec(table, spec, sample_sheet, join, fields)
    model = prepare(data, spec, _default_engine())
    model = replace(model, notes=(*data.notes, *model.notes))
    return run(model, runner.resources, runner=runner)


def load(folder: str | PathLike[str], *, cores: int = 1) -> Fit:
    """The fit that `Fit.save` wrote. Opening one runs no code from its files."""
    runner, held = InProcess(_resources(cores)), read_folder(as_path(folder, "folder"))
    opened = Fit(held.contents, runner, data=held.table)
    opened.validations, opened.selection = held.validations, held.selection
    if held.selection and not held.selection.can_predict and held.table is not None:
        opened.selection = _with_submodels(opened, held.selection)
    return opened


def _with_submodels(fit: Fit, selection: Selection) -> Selection:
    with one_blas_thread():
        return selection.holding(selection_steps.project(fit.model, fit.posterior, selection.result["order"]))


def _refits_of(fit: Fit) -> MemoryKeeper:
    return _REFITS.setdefault(fit, MemoryKeeper(room_for_refits(fit.model)))


def _default_engine() -> str:
    engine = os.environ.get("SPARSEFIT_DEFAULT_ENGINE") or "stan"
    if engine not in get_args(EngineChoice):
        choices = ", ".join(get_args(EngineChoice))
        raise InputError(f"SPARSEFIT_DEFAULT_ENGINE is {engine!r}. Set it to one of {choices}, or unset it.")
    return engine


def _resources(cores: Any) -> Resources:
    if isinstance(cores, bool) or not isinstance(cores, numbers.Integral):
        raise InputError(f"`cores` must be a whole number, not {cores!r}.", field="cores")
    return Resources(cores=max(1, int(cores)))


@dataclass(frozen=True)
class InProcess:
    """A `Runner` that computes here."""

    resources: Resources

    def predict(self, fit: Fit, rows: Table, times: Sequence[float] | None = None) -> Json:
        return predict(fit, rows, times)

    def validate(self, fit: Fit, fields: Json) -> Validation:
        spec = validation_steps.settle(fit.model, validate(fields, ValidationSpec))
        with one_blas_thread():
            result, rows = validation_steps.validate(
                fit.model, fit.posterior, spec, self.resources, fit.result["verdict"], _refits_of(fit)
            )
        return Validation(spec.model_dump(mode="json"), result.model_dump(mode="json"), rows.records())

    def select(self, fit: Fit, fields: Json) -> Selection:
        spec = selection_steps.settle(fit.model, validate(fields, SelectionSpec))
        with one_blas_thread():
            result, submodels = selection_steps.select(
                fit.model, fit.posterior, spec, self.resources, fit.result["verdict"], _refits_of(fit)
            )
        return Selection(spec.model_dump(mode="json"), result.model_dump(mode="json")).holding(submodels)

    def report(self, fit: Fit) -> str:
        spec: Json = fit.spec.model_dump(mode="json") | {"labels": {}}
        job = {"id": fit.id, "finished_at": datetime.now(UTC).isoformat(), "spec": spec, "notes": fit.notes}
        validations, held_out = [], None
        for position, validation in enumerate(fit.validations):
            shown = dict(vars(validation))
            if rows := _held_out_rows(fit, validation):
                mean, outcomes, _ = rows
                held_out = (outcomes.y / outcomes.trials, mean) if position == 0 else held_out
                if not is_complete(validation.result):
                    shown["result"] = completed(validation.result, fit.family, *rows)
            validations.append(shown)
        return render(job, fit, validations, vars(fit.selection) if fit.selection else None, held_out)


def _held_out_rows(fit: Fit, validation: Validation) -> tuple[Array, Outcomes, Index] | None:
    """The means, the outcomes and the rows' numbers. None if weights or trials went with a table that was deleted."""
    numbers, y, mean = np.array([(row["row"], row["y"], row["mean"]) for row in validation.rows], dtype=float).T
    weights = trials = np.ones(len(y))
    if fit.encoding.weights or fit.encoding.trials:
        try:
            weights, trials = fit.model.variables.weights, fit.model.variables.trials
        except InputError:
            return None
    return mean, Outcomes(y, weights, trials, np.arange(len(y)), None), numbers.astype(np.intp)
