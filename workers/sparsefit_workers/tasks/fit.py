"""A fit: one step, with no parts."""

from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results import kept
from sparsefit.results.description import run
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks.context import Context


def plan(context: Context) -> list[Json]:
    return []


def combine(context: Context, outputs: list[Json]) -> Json:
    context.progress("preparing", 0.0)
    model = prepare(context.table(), FitSpec.model_validate(context.spec))
    fit = run(model, context.resources, context.progress)
    context.progress("saving", 0.99)
    fit.write_files(context.folder)
    if not context.keep_draws:
        (context.folder / kept.FILE).write_bytes(fit.what_to_keep().encode())
        (context.folder / kept.DRAWS).unlink()
    for note in model.notes:
        context.note(note)
    return fit.result
