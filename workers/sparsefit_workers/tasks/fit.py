"""A fit: one step, with no parts."""

from sparsefit.engines.posterior import Posterior
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results import kept
from sparsefit.results.description import run
from sparsefit.results.stored_draws import write_draws
from sparsefit.results.table_facts import TableFacts
from sparsefit.results.threads import threads
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks.context import Context


def plan(context: Context) -> list[Json]:
    return []


def combine(context: Context, outputs: list[Json]) -> Json:
    context.progress("preparing", 0.0)
    model = prepare(context.table(), FitSpec.model_validate(context.spec))
    with threads(context.resources.cores) as pool:
        facts = TableFacts.of(model, pool)
    model = model.without_cells()

    def save_draws(posterior: Posterior) -> None:
        if context.keep_draws:
            context.finished(write_draws(posterior, context.folder))

    fit = run(model, context.resources, context.progress, meanwhile=save_draws, facts=facts)
    context.progress("saving", 0.99)
    fit.write_files(context.folder, with_draws=False)
    if not context.keep_draws:
        (context.folder / kept.FILE).write_bytes(fit.what_to_keep().encode())
    for note in model.notes:
        context.note(note)
    return fit.result
