"""A selection as a job: one part per fold, and then the search on all rows."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from sparsefit.assessment.refits.refit import Quality
from sparsefit.assessment.selection import steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.results import submodels
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks import preload_engine
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.held_out import open_fit, read_held_out, whole_posterior, write_held_out

# BLAS rounds differently on different numbers of threads, and a seed must repeat the job on any host.


def preload() -> None:
    """Refits on wide data use Gibbs, and each would otherwise pay for loading it."""
    preload_engine("gibbs")


def plan(context: Context) -> list[Json]:
    spec = SelectionSpec.model_validate(context.spec)
    return [{"rows": rows.tolist()} for rows in steps.plan(open_fit(context).model, spec)]


def run_part(context: Context, part: Json) -> Json:
    spec = SelectionSpec.model_validate(context.spec)
    model = open_fit(context).model
    with threadpool_limits(1):
        searched = steps.run_fold(model, spec, np.array(part["rows"]), context.resources, context.progress)
    write_held_out(context.folder, searched.held_out)
    return {"quality": searched.quality.model_dump(), "order": searched.order}


def combine(context: Context, outputs: list[Json]) -> Json:
    spec = SelectionSpec.model_validate(context.spec)
    fit = open_fit(context)
    folds = [
        steps.Searched(read_held_out(partial(context.open_part, at))[0], Quality(**output["quality"]), output["order"])
        for at, output in enumerate(outputs)
    ]
    context.progress("searching", 0.0)
    posterior = whole_posterior(fit)
    with threadpool_limits(1):
        result = steps.combine(fit.model, posterior, spec, folds, fit.result["verdict"], context.resources)
        projected = steps.project(fit.model, posterior, result.order)
    with (context.folder / submodels.FILE).open("wb") as file:
        projected.write(file)
    return result.model_dump(mode="json")
