"""A validation as a job: PSIS first where it applies, then the refits, which may be dealt into parts."""

from collections.abc import Sequence

from sparsefit.arrays import Index
from sparsefit.assessment.refits.loo import Loo
from sparsefit.assessment.refits.refit import Quality
from sparsefit.assessment.validation import pointwise, steps
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Progress
from sparsefit.results.fit import Fit
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks import folds
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.held_out import open_fit, read_held_out, write_held_out
from sparsefit_workers.tasks.kept_refits import KeptRefits

# BLAS rounds differently on different numbers of threads, and a seed must repeat the job on any host.


def preload(has_compiled: bool) -> None:
    folds.preload(has_compiled)


def plan(context: Context) -> list[Json]:
    spec = ValidationSpec.model_validate(context.spec)
    fit, loo = open_fit(context), None
    if spec.method == "loo":
        context.progress("importance sampling", 0.0)
        with one_blas_thread():
            loo = steps.approximate(fit.model, fit.posterior, spec, context.resources)
        write_held_out(
            context.folder, loo.held_out, pareto_k=loo.pareto_k, threshold=loo.threshold, influence=loo.influence
        )
    return folds.deal(context, fit.model, spec, steps.plan(fit.model, spec, loo))


def run_part(context: Context, part: Json) -> Json:
    spec, fit = ValidationSpec.model_validate(context.spec), open_fit(context)
    done = _refit(context, fit, spec, folds.folds_of(part), kept := _kept_refits(context, fit, spec))
    if kept:
        kept.settle_part()
    return folds.hand_over(context, done)


def combine(context: Context, outputs: list[Json]) -> Json:
    spec = ValidationSpec.model_validate(context.spec)
    fit, loo = open_fit(context), None
    if spec.method == "loo":
        held_out, more = read_held_out(context.open_plan)
        loo = Loo(held_out, more["pareto_k"], float(more["threshold"]), more["influence"])
    kept = _kept_refits(context, fit, spec)
    done = folds.collect(context, outputs) or _refit(context, fit, spec, steps.plan(fit.model, spec, loo), kept)
    refitted = [steps.Refitted(held_out, Quality(**found["quality"])) for held_out, found in done]
    with one_blas_thread():
        result, rows = steps.combine(fit.model, spec, loo, refitted, fit.result["verdict"])
    if kept:
        kept.settle_job()
    with (context.folder / pointwise.FILE).open("wb") as file:
        rows.write(file)
    return result.model_dump(mode="json")


def _kept_refits(context: Context, fit: Fit, spec: ValidationSpec) -> KeptRefits | None:
    """None where no selection could use them: it has folds, and needs the fit's draws."""
    return KeptRefits(context, fit.model, spec.folds or 0) if spec.method == "kfold" and fit.kept is None else None


def _refit(
    context: Context, fit: Fit, spec: ValidationSpec, held_out: Sequence[Index], kept: KeptRefits | None
) -> list[folds.Done]:
    def run(rows: Index, progress: Progress) -> folds.Done:
        refitted = steps.run_refit(fit.model, spec, rows, context.resources, progress, kept)
        return refitted.held_out, {"quality": refitted.quality.model_dump()}

    with one_blas_thread():
        return folds.run_folds(context, fit.model, spec, held_out, run)
