"""A fit: one step, with no parts."""

from functools import partial

from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results import kept
from sparsefit.results.description import run
from sparsefit.results.stored_draws import write_draws
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks.context import Context


def plan(context: Context) -> list[Json]:
    return []


def combine(context: Context, outputs: list[Json]) -> Json:
    context.progress("preparing", 0.0)
    model = prepare(context.table(), FitSpec.model_validate(context.spec))
    draws = partial(write_draws, folder=context.folder) if context.keep_draws else None
    fit = run(model, context.resources, context.progress, meanwhile=draws)
    context.progress("saving", 0.99)
    fit.write_files(context.folder, with_draws=False)
    if not context.keep_draws:
        (context.folder / kept.FILE).write_bytes(fit.what_to_keep().encode())
    for note in model.notes:
        context.note(note)
    return fit.result
