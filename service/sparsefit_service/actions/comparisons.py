"""Compares fits that the service holds."""

from collections.abc import Sequence
from typing import Any

from sparsefit.comparison.answer import compare_entries
from sparsefit.comparison.entries import Entry, Validated, check_count
from sparsefit.errors import InputError
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit_service.actions import signals
from sparsefit_service.actions.assessments import read_pointwise
from sparsefit_service.http.offload import Work
from sparsefit_workers.errors import NotFoundError
from sparsefit_workers.store.records import Job

_NEWEST_VALIDATIONS = 50
_KINDS_OF_VALIDATION = 8  # for each fit
_LIGHT_PREDICTORS = 20_000  # over all fits, whose summaries are read whole


def compare_fits(work: Work, ids: Sequence[str], fields: dict[str, Any]) -> dict[str, Any]:
    check_count(ids)
    jobs, spec = [_fit_job(work, position, id) for position, id in enumerate(ids, 1)], SignalsSpec(**fields)
    work.heavy_if(sum(job.result["n_predictors"] for job in jobs if job.result) > _LIGHT_PREDICTORS)
    entries = [
        Entry(signals.open_for(work, job, spec), job.id, job.name, _validations(work, job), job.draws_dropped)
        for job in jobs
    ]
    return compare_entries(entries, spec)


def _fit_job(work: Work, position: int, id: str) -> Job:
    try:
        return work.jobs.get(work.owner, "fit", id)
    except NotFoundError:
        # A 404 would say that the route itself is missing.
        detail = f"Item {position} of `fits` is not the id of one of your fits. See /v1/fits."
        raise InputError(detail, field="fits") from None


def _validations(work: Work, fit: Job) -> list[Validated]:
    """The newest of each kind."""
    newest: dict[tuple[Any, ...], Job] = {}
    for job in work.jobs.page(
        work.owner, "validation", status="succeeded", fit=fit.id, limit=_NEWEST_VALIDATIONS
    ).items:
        newest.setdefault(tuple(job.spec.get(name) for name in ("method", "refit", "folds", "groups", "seed")), job)
    kept = list(newest.values())[:_KINDS_OF_VALIDATION]
    return [Validated(job.id, job.spec, job.result or {}, read_pointwise(work.jobs, job)) for job in kept]
