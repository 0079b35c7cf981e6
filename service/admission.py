"""Admits a fit: checks all that can be checked without sampling, and only then stores and queues it."""

from service import sources
from service.idempotency import idempotency_of
from service.offload import Work
from service.schemas.requests import FitRequest
from service.settings import Settings
from service.strict_json import read_request
from sparsefit.errors import LimitError
from sparsefit.model import fit_memory, prepare
from sparsefit.spec import FitSpec
from workers.records import Job


def admit_fit(work: Work, key: str | None) -> Job:
    request = read_request(work, FitRequest)
    idempotency = idempotency_of(key, request)
    # A repeat must find its job even if the queue has since filled, or the data set has been deleted.
    if idempotency and (job := work.jobs.replay(work.owner, "fit", idempotency)):
        return job
    work.jobs.check_room()
    loaded = sources.load(work, request)
    model = prepare(loaded.table, request.fit_spec())
    rows, penalized = model.design.x.shape
    check_memory(rows, penalized + model.design.u.shape[1], model.spec, work.settings)
    return work.jobs.submit(
        work.owner,
        "fit",
        model.spec.model_dump(mode="json"),
        source=loaded.store(work),
        labels=request.labels,
        notes=[*loaded.table.notes, *model.notes],
        idempotency=idempotency,
    )


def check_memory(rows: int, columns: int, spec: FitSpec, settings: Settings) -> None:
    needed = fit_memory(rows, columns, spec)
    if needed > settings.max_fit_memory:
        raise LimitError(
            f"A fit of {rows:,} rows and {columns:,} columns with {spec.sampler.chains} × {spec.sampler.draws:,} draws "
            f"would need about {needed / 2**30:,.1f} GiB, and the limit is {settings.max_fit_memory / 2**30:,.1f} GiB. "
            "Lower `sampler.draws` or `sampler.chains`, or use fewer predictors.",
            setting="max_fit_memory",
        )
