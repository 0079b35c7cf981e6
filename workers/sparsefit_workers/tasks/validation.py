"""A validation as a job: PSIS first where it applies, then one part per refit."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from sparsefit.assessment.refits.loo import Loo
from sparsefit.assessment.refits.refit import Quality
from sparsefit.assessment.validation import pointwise, steps
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks import preload_engine
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.held_out import open_fit, read_held_out, whole_posterior, write_held_out

# BLAS rounds differently on different numbers of threads, and a seed must repeat the job on any host.


def preload() -> None:
    """Refits on wide data use Gibbs, and each would otherwise pay for loading it."""
    preload_engine("gibbs")


def plan(context: Context) -> list[Json]:
    spec = ValidationSpec.model_validate(context.spec)
    fit, loo = open_fit(context), None
    if spec.method == "loo":
        context.progress("importance sampling", 0.0)
        with threadpool_limits(1):
            loo = steps.approximate(fit.model, whole_posterior(fit), spec, context.resources)
        write_held_out(
            context.folder, loo.held_out, pareto_k=loo.pareto_k, threshold=loo.threshold, influence=loo.influence
        )
    return [{"rows": rows.tolist()} for rows in steps.plan(fit.model, spec, loo)]


def run_part(context: Context, part: Json) -> Json:
    spec = ValidationSpec.model_validate(context.spec)
    model = open_fit(context).model
    with threadpool_limits(1):
        refitted = steps.run_refit(model, spec, np.array(part["rows"]), context.resources, context.progress)
    write_held_out(context.folder, refitted.held_out)
    return {"quality": refitted.quality.model_dump()}


def combine(context: Context, outputs: list[Json]) -> Json:
    spec = ValidationSpec.model_validate(context.spec)
    fit, loo = open_fit(context), None
    if spec.method == "loo":
        held_out, more = read_held_out(context.open_plan)
        loo = Loo(held_out, more["pareto_k"], float(more["threshold"]), more["influence"])
    refitted = [
        steps.Refitted(read_held_out(partial(context.open_part, index))[0], Quality(**output["quality"]))
        for index, output in enumerate(outputs)
    ]
    with threadpool_limits(1):
        result, rows = steps.combine(fit.model, spec, loo, refitted, fit.result["verdict"])
    with (context.folder / pointwise.FILE).open("wb") as file:
        rows.write(file)
    return result.model_dump(mode="json")
