"""A job as the API shows it."""

from typing import Any

from sparsefit_service.http.problems import failure_document
from sparsefit_service.http.responses import timestamp
from sparsefit_workers.store.records import Job, plural

_SUBROUTES = {
    "fit": ("cancel", "summary", "signals", "m_eff", "diagnostics", "draws", "predictions", "report"),
    "validation": ("cancel", "pointwise", "comparison"),
    "selection": ("cancel", "predictions", "sizes", "submodels"),
    "batch": ("cancel", "summary", "draws"),
}


def job_document(job: Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "name": job.name,
        "status": job.status,
        "done": job.done,
        "progress": {"phase": job.progress.phase, "fraction": job.progress.fraction},
        "created_at": timestamp(job.created_at),
        "started_at": timestamp(job.started_at),
        "finished_at": timestamp(job.finished_at),
        "expires_at": timestamp(job.expires_at),
        "size_bytes": job.size_bytes,
        "spec": _subject(job) | job.spec | {"labels": job.labels} | ({} if job.keep_draws else {"keep_draws": False}),
        "notes": job.notes,
        "error": failure_document(job.error) if job.error else None,
        "links": _links(job),
        **({"draws_dropped": job.draws_dropped} if job.kind == "fit" else {}),
        **({"fits": job.fits} if job.kind == "batch" else {}),
        "result": job.result,
    }


def _subject(job: Job) -> dict[str, Any]:
    """The fields of the request that say what the job works on."""
    if job.fit is not None:
        return {"fit": job.fit}
    sheets = [{"dataset": dataset, **join} for dataset, join in job.source.sheets]
    as_given = sheets if isinstance(job.source.samples, list) else next(iter(sheets), None)
    return {"dataset": job.source.dataset, "sample_sheet": as_given}


def _links(job: Job) -> dict[str, str]:
    path = f"/v1/{plural(job.kind)}/{job.id}"
    subject = {"dataset": f"/v1/datasets/{job.source.dataset}"} if job.fit is None else {"fit": f"/v1/fits/{job.fit}"}
    if job.batch is not None:
        subject["batch"] = f"/v1/batches/{job.batch}"
    return {"self": path} | subject | {name: f"{path}/{name}" for name in _SUBROUTES[job.kind]}
