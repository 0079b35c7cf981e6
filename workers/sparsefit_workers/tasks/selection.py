"""A selection as a job: the folds, which may be dealt into parts, and the search on all rows."""

from collections.abc import Callable, Sequence
from functools import cache

from sparsefit.arrays import Index
from sparsefit.assessment.refits.refit import Quality
from sparsefit.assessment.selection import steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Progress
from sparsefit.model.preparation import Model
from sparsefit.results import submodels
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks import folds
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.held_out import open_fit
from sparsefit_workers.tasks.kept_refits import KeptRefits

# BLAS rounds differently on different numbers of threads, and a seed must repeat the job on any host.


def preload(has_compiled: bool) -> None:
    folds.preload(has_compiled)


def plan(context: Context) -> list[Json]:
    spec, model = SelectionSpec.model_validate(context.spec), open_fit(context).model
    return folds.deal(context, model, spec, steps.plan(model, spec))


def run_part(context: Context, part: Json) -> Json:
    spec, model = SelectionSpec.model_validate(context.spec), open_fit(context).model
    kept = KeptRefits(context, model, spec.folds or 0)
    with one_blas_thread():
        done = _search_folds(context, model, spec, folds.folds_of(part), kept)
    kept.settle_part()
    return folds.hand_over(context, done)


def combine(context: Context, outputs: list[Json]) -> Json:
    spec, fit = SelectionSpec.model_validate(context.spec), open_fit(context)
    model, kept = fit.model, KeptRefits(context, fit.model, spec.folds or 0)
    on_all_rows = cache(lambda: steps.search_all_rows(model, fit.posterior, spec))
    context.progress("searching", 0.0)
    with one_blas_thread():
        done = folds.collect(context, outputs) or _search_folds(
            context, model, spec, steps.plan(model, spec), kept, on_all_rows
        )
        searched = [steps.Searched(held_out, Quality(**found["quality"]), found["order"]) for held_out, found in done]
        result = steps.combine(model, on_all_rows(), spec, searched, fit.result["verdict"], context.resources)
    kept.settle_job()
    with (context.folder / submodels.FILE).open("wb") as file:
        submodels.Submodels.of(model, on_all_rows().submodels).write(file)
    return result.model_dump(mode="json")


def _search_folds(
    context: Context,
    model: Model,
    spec: SelectionSpec,
    held_out: Sequence[Index],
    kept: KeptRefits,
    first: Callable[[], object] = lambda: None,
) -> list[folds.Done]:
    def run(rows: Index, progress: Progress) -> folds.Done:
        searched = steps.run_fold(model, spec, rows, context.resources, progress, kept)
        return searched.held_out, {"quality": searched.quality.model_dump(), "order": searched.order}

    return folds.run_folds(context, model, spec, held_out, run, first)
