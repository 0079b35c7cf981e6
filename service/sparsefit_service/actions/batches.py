"""Admits a batch, and gathers the results of its fits."""

from functools import partial
from typing import Any

from sparsefit.errors import InputError, LimitError
from sparsefit.model.batch import Planned, plan_batch
from sparsefit.model.preparation import Model
from sparsefit.model.spec import FitSpec
from sparsefit.model.spec.batch import BatchSpec
from sparsefit.results.signals.caveats import failed_checks
from sparsefit_service.actions import signals, sources, storage
from sparsefit_service.actions.admission import check_memory, prepare_model
from sparsefit_service.actions.idempotency import idempotency_of
from sparsefit_service.http.offload import Work
from sparsefit_service.http.problems import failure_document, problem_from
from sparsefit_service.http.strict_json import read_request
from sparsefit_service.schemas.batches import BatchRequest, TargetRow
from sparsefit_workers.errors import NotFoundError
from sparsefit_workers.jobs.submission import Member
from sparsefit_workers.store.records import Failure, Job


def admit_batch(work: Work, key: str | None) -> Job:
    request = read_request(work, BatchRequest)
    idempotency = idempotency_of(key, request)
    if idempotency and (job := work.jobs.replay(work.owner, "batch", idempotency)):
        return job
    work.jobs.check_room(work.owner)
    loaded, engine = sources.load(work, request), work.settings.default_engine

    def admit(spec: FitSpec) -> Model:
        model = prepare_model(work, loaded.table, spec, engine)
        check_memory(model, model.spec, work.settings)
        return model

    plan = plan_batch(loaded.table, request, admit, engine, partial(storage.fit_bytes, keep_draws=request.keep_draws))
    members = {target: _member(each, loaded.table.notes) for target, each in plan.fits.items()}
    expected = sum(member.expected_bytes for member in members.values())
    storage.check_storage(work, expected + loaded.new_bytes(work), has_draws=request.keep_draws)
    return work.jobs.submit(
        work.owner,
        "batch",
        {name: value for name, value in _without_table(plan.spec).items() if name in BatchSpec.model_fields},
        source=loaded.store(work),
        labels=request.labels,
        name=request.name,
        notes=[*loaded.table.notes, *plan.notes],
        members=members,
        keep_draws=request.keep_draws,
        idempotency=idempotency,
    )


def _without_table(spec: BatchSpec) -> dict[str, Any]:
    return spec.model_copy(update={"data": None, "sample_sheet": None}).as_request()


def _member(planned: Planned, table_notes: tuple[str, ...]) -> Member:
    notes = [*table_notes, *planned.notes]
    if planned.error is not None:
        return Member(planned.spec.as_request(), notes, _failure(planned.error))
    return Member(planned.spec.model_dump(mode="json"), notes, expected_bytes=planned.size)


def _failure(error: InputError) -> Failure:
    problem = problem_from(error)
    code: Any = "out_of_memory" if isinstance(error, LimitError) else "invalid_input"
    return Failure(code=code, detail=problem.detail, **problem.members)


def summarize(work: Work, batch: Job) -> dict[str, Any]:
    rows = [_row(work, target, fit_id) for target, fit_id in batch.fits.items()]
    totals = {name: sum(row[name] or 0 for row in rows) for name in ("n_signals", "expected_false")}
    fitted = [row["notes"] for row in rows if row["status"] == "succeeded"]
    shared = [note for note in next(iter(fitted), ()) if all(note in notes for notes in fitted)]
    rows = [row | {"notes": [note for note in row["notes"] if note not in shared]} for row in rows]
    return {"done": batch.done, "targets": rows, "notes": shared, **totals}


def _row(work: Work, target: str, fit_id: str) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(TargetRow.model_fields) | {"target": target, "fit": fit_id, "notes": []}
    try:
        fit = work.jobs.get(work.owner, "fit", fit_id)
        found = None if fit.result is None else _all_signals(work, fit, fit.result)
    except NotFoundError:
        return row | {"status": "deleted"}
    row |= {"status": fit.status, "family": fit.spec["family"], "error": fit.error and failure_document(fit.error)}
    if fit.result is None or found is None:
        return row
    return row | {
        "notes": fit.notes,
        "n_rows": fit.result["n_rows"],
        "verdict": fit.result["verdict"],
        "failed_checks": failed_checks(fit.result),
        "m_eff": fit.result["m_eff"]["mean"],
        "n_signals": len(found),
        "signals": found,
        "expected_false": float(sum(1 - each["probability"] for each in found)),
    }


def _all_signals(work: Work, fit: Job, result: dict[str, Any]) -> list[dict[str, Any]]:
    """A job's `result` has only the first sets, and their first predictors."""
    leading = result["signals"]
    if len(leading) == result["n_signals"] and all(len(each["predictors"]) == each["size"] for each in leading):
        return list(leading)
    return list(signals.find(work, fit, {})["signals"])
