"""Admits a fit: checks all that can be checked without sampling, and only then stores and queues it."""

import os

from sparsefit.assessment.memory import assessment_memory
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data import Table
from sparsefit.data.variables.indicators import Indicators
from sparsefit.errors import LimitError
from sparsefit.model.memory import Size, fit_memory
from sparsefit.model.preparation import Model, prepare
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
    loaded = sources.load(work, request, sources.light_to_prepare(request.preprocess))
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


def prepare_model(
    work: Work, table: Table, spec: FitSpec, default_engine: str = "auto", *, to_sample: bool = True
) -> Model:
    """A small table is heavy too if its categories become very many indicators."""

    def weigh(chosen: FitSpec, found: Indicators) -> None:
        needed = found.least_bytes
        if to_sample:
            sampler = chosen.with_engine(default_engine).sampler
            # Whichever way the model's other columns turn out, its estimate is at least this.
            sizes = (
                Size(found.rows, found.count, reduces=each, single=True) for each in (False, found.rows > found.count)
            )
            needed = min(fit_memory(size, sampler, worker_cores(work.settings)) for size in sizes)
        if needed > (limit := work.settings.max_fit_memory):
            complaint = found.complaint(needed, f"the limit is {limit / 2**30:,.1f} GiB")
            raise LimitError(complaint, setting="max_fit_memory")
        work.heavy_if(found.rows * found.count > _LIGHT_INDICATOR_CELLS)

    return prepare(table, spec, default_engine, weigh)


def worker_cores(settings: Settings) -> int:
    """Unless the settings tell, the workers are taken to be like this machine."""
    return settings.worker_cores or os.cpu_count() or 1


def check_memory(model: Model, spec: FitSpec, settings: Settings) -> None:
    size, sampler = Size.of(model), spec.sampler
    columns = size.coefficients + size.unpenalized * size.width + size.levels
    refuse_above_limit(
        fit_memory(size, sampler, worker_cores(settings)),
        settings,
        f"A fit of {size.rows:,} rows and {columns:,} columns with {sampler.chains} × {sampler.draws:,} draws",
        "Lower `sampler.draws` or `sampler.chains`, or use fewer predictors.",
    )


def check_assessment_memory(model: Model, spec: ValidationSpec | SelectionSpec, settings: Settings) -> None:
    refuse_above_limit(
        assessment_memory(model, spec, worker_cores(settings)),
        settings,
        f"A {'validation' if isinstance(spec, ValidationSpec) else 'selection'} of this fit",
        "Give it a `sampler` with fewer draws, or fit again with fewer draws or predictors.",
    )


def refuse_above_limit(needed: int, settings: Settings, what: str, mend: str) -> None:
    if needed > settings.max_fit_memory:
        amounts = f"about {needed / 2**30:,.1f} GiB, and the limit is {settings.max_fit_memory / 2**30:,.1f} GiB"
        raise LimitError(f"{what} would need {amounts}. {mend}", setting="max_fit_memory")
