"""Admits a fit: checks all that can be checked without sampling, and only then stores and queues it."""

from sparsefit.data import Table
from sparsefit.errors import LimitError
from sparsefit.model.preparation import Model, fit_memory, prepare
from sparsefit.model.spec import FitSpec
from sparsefit_service.actions import sources, storage
from sparsefit_service.actions.idempotency import idempotency_of
from sparsefit_service.http.offload import Work
from sparsefit_service.http.strict_json import read_request
from sparsefit_service.schemas.requests import FitRequest
from sparsefit_service.settings import Settings
from sparsefit_workers.store.records import Job

_LIGHT_INDICATOR_CELLS = 4_000_000


def admit_fit(work: Work, key: str | None) -> Job:
    request = read_request(work, FitRequest)
    idempotency = idempotency_of(key, request)
    # A repeat must find its job even if the queue has since filled, or the data set has been deleted.
    if idempotency and (job := work.jobs.replay(work.owner, "fit", idempotency)):
        return job
    work.jobs.check_room(work.owner)
    loaded = sources.load(work, request)
    model = prepare_model(work, loaded.table, request.fit_spec(), work.settings.default_engine)
    check_memory(model, model.spec, work.settings)
    expected = storage.fit_bytes(model, request.keep_draws)
    storage.check_storage(work, expected + loaded.new_bytes(work), has_draws=request.keep_draws)
    return work.jobs.submit(
        work.owner,
        "fit",
        model.spec.model_dump(mode="json"),
        source=loaded.store(work),
        labels=request.labels,
        name=request.name,
        keep_draws=request.keep_draws,
        expected_bytes=expected,
        notes=[*loaded.table.notes, *model.notes],
        idempotency=idempotency,
    )


def prepare_model(work: Work, table: Table, spec: FitSpec, default_engine: str = "auto") -> Model:
    """A small table is heavy too if its categories can become very many indicators."""
    most_indicators = sum(map(len, table.levels.values())) + table.n_rows * len(spec.categorical)
    work.heavy_if(table.n_rows * most_indicators > _LIGHT_INDICATOR_CELLS)
    return prepare(table, spec, default_engine)


def check_memory(model: Model, spec: FitSpec, settings: Settings) -> None:
    rows, columns = (
        model.design.y.size,
        len(model.design.names) + len(model.design.unpenalized_names) + sum(model.design.level_counts),
    )
    needed = fit_memory(rows, columns, spec, len(model.raw.names))
    if needed > settings.max_fit_memory:
        raise LimitError(
            f"A fit of {rows:,} rows and {columns:,} columns with {spec.sampler.chains} × {spec.sampler.draws:,} draws "
            f"would need about {needed / 2**30:,.1f} GiB, and the limit is {settings.max_fit_memory / 2**30:,.1f} GiB. "
            "Lower `sampler.draws` or `sampler.chains`, or use fewer predictors.",
            setting="max_fit_memory",
        )
