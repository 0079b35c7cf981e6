"""Admits a validation or a selection, reads what they stored, and compares two validations."""

from contextlib import suppress
from dataclasses import replace

from sparsefit.assessment.refits.scores import is_clear
from sparsefit.assessment.results import Difference
from sparsefit.assessment.selection import steps as selection_steps
from sparsefit.assessment.validation import pointwise
from sparsefit.assessment.validation import steps as validation_steps
from sparsefit.assessment.validation.curves import completed, is_complete
from sparsefit.assessment.validation.results import Comparison
from sparsefit.data import Table
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family, Outcomes
from sparsefit.results import submodels
from sparsefit.results.fit import Fit
from sparsefit_service.actions.admission import check_assessment_memory, prepare_model
from sparsefit_service.actions.idempotency import idempotency_of
from sparsefit_service.actions.sources import light_to_prepare, load_source
from sparsefit_service.actions.storage import check_storage
from sparsefit_service.http.offload import Work
from sparsefit_service.http.strict_json import read_request
from sparsefit_service.schemas.selections import SelectionRequest
from sparsefit_service.schemas.validations import ValidationRequest
from sparsefit_workers.errors import DrawsDroppedError, NotFoundError
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.store.records import Job, Kind

_LIGHT_PROJECTION = 2000  # rows, over all sizes
_LIGHT_DRAWS = 2_000_000  # of β, over all predictors


def admit_validation(work: Work, key: str | None) -> Job:
    request = read_request(work, ValidationRequest)
    return _admit(work, "validation", request, key)


def admit_selection(work: Work, key: str | None) -> Job:
    request = read_request(work, SelectionRequest)
    return _admit(work, "selection", request, key)


def _admit(work: Work, kind: Kind, request: ValidationRequest | SelectionRequest, key: str | None) -> Job:
    idempotency = idempotency_of(key, request)
    if idempotency and (job := work.jobs.replay(work.owner, kind, idempotency)):
        return job
    work.jobs.check_room(work.owner)
    fit = _named_job(work.jobs, work.owner, "fit", request.fit, field="fit")
    fit_spec = Fit.from_files(work.jobs.files(fit)).spec
    # The refits' sampler must suit the table too, but the stored draws are those of the fit's own.
    model = prepare_model(work, _table_of(work, fit), fit_spec.with_sampler(request.sampler), to_sample=False)
    model = replace(model, spec=fit_spec)
    settled = (
        selection_steps.settle(model, request)
        if isinstance(request, SelectionRequest)
        else validation_steps.settle(model, request)
    )
    check_assessment_memory(model, settled, work.settings)
    spec = settled.model_dump(mode="json", exclude={"fit", "labels", "name"})
    if fit.draws_dropped and spec.get("method") != "kfold":  # which refits, and so reads none
        raise DrawsDroppedError.of(fit.id)
    check_storage(work, 0)
    return work.jobs.submit(
        work.owner, kind, spec, fit=fit.id, labels=request.labels, name=request.name, idempotency=idempotency
    )


def _table_of(work: Work, fit: Job) -> Table:
    for dataset_id in fit.source.ids:
        work.jobs.check_dataset(work.owner, dataset_id, fit.id)
    return load_source(work, fit.source, light_to_prepare(fit.spec.get("preprocess")))


def _named_job(jobs: Jobs, owner: str, kind: Kind, job_id: str, *, field: str) -> Job:
    try:
        return jobs.get(owner, kind, job_id)
    except NotFoundError:
        # A 404 would say that the route's own resource is missing.
        raise InputError(f"`{field}` is not the id of one of your {kind}s. See /v1/{kind}s.", field=field) from None


def read_pointwise(jobs: Jobs, job: Job) -> pointwise.Pointwise:
    with jobs.files(job)(pointwise.FILE) as file:
        return pointwise.Pointwise.read(file)


def with_complete_result(jobs: Jobs, validation: Job, family: Family) -> Job:
    """For the report: a result that was stored without its curves or some scores gets them from its rows."""
    if validation.result is None or is_complete(validation.result):
        return validation
    rows = read_pointwise(jobs, validation)
    outcomes = Outcomes(rows.y, rows.weights, rows.trials, rows.groups, None)
    return replace(validation, result=completed(validation.result, family, rows.mean, outcomes, rows.rows + 1))


def read_submodels(work: Work, selection: Job) -> submodels.Submodels:
    """A selection that was stored without them is projected again, which needs its fit's table."""
    with suppress(FileNotFoundError), work.jobs.files(selection)(submodels.FILE) as file:
        return submodels.Submodels.read(file)
    job = work.jobs.get(work.owner, "fit", selection.fit or "")
    fit = Fit.from_files(work.jobs.files(job), _table_of(work, job))
    order, (chains, draws) = (selection.result or {})["order"], fit.shape
    work.heavy_if(
        fit.result["n_rows"] * len(order) > _LIGHT_PROJECTION or len(fit.names) * chains * draws > _LIGHT_DRAWS
    )
    return selection_steps.project(fit.model, fit.posterior, order)


def compare_validations(jobs: Jobs, owner: str, first_id: str, second_id: str) -> Comparison:
    first = jobs.get(owner, "validation", first_id)
    second = _named_job(jobs, owner, "validation", second_id, field="against")
    rows = read_pointwise(jobs, first)
    difference, notes = pointwise.compare(rows, read_pointwise(jobs, second))
    unreliable = [job.id for job in (first, second) if job.result and job.result["verdict"] == "unreliable"]
    notes += [f"Validation {job_id} is unreliable, and so is this difference." for job_id in unreliable]
    reverse = Difference(elpd=-difference.elpd, se=difference.se)
    better = first.id if is_clear(difference) else second.id if is_clear(reverse) else None
    return Comparison(n=len(rows.y), difference=difference, better=None if unreliable else better, notes=notes)
