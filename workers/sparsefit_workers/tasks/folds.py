"""How the folds of a validation or a selection are dealt into parts, and run. None of this changes a result."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.memory import folds_in_memory
from sparsefit.assessment.refits.held_out import HeldOut
from sparsefit.assessment.refits.refit import default_sampler, expected_seconds
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.engines.posterior import Progress
from sparsefit.model.preparation import Model
from sparsefit_workers.forks import can_fork
from sparsefit_workers.store.records import Json
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.held_out import read_held_out, write_held_out
from sparsefit_workers.tasks.lanes import MOST_ITEMS, run_in_lanes

Spec = ValidationSpec | SelectionSpec
Done = tuple[HeldOut, Json]
"""A fold's predictions, and all else that it found."""

PART_SECONDS = 20.0
"""About the most that a crash should lose, or that another job should wait for its turn, where folds are shorter."""

TIMEOUT_SHARE = 1 / 20
"""Of an attempt's time limit, which leaves room for refits that must be run again with longer chains."""


def preload(has_compiled: bool) -> None:
    """Refits on wide data use Gibbs, and each would otherwise pay for loading it.

    Others may not, so its compilation is left to the first step that needs it.
    """
    from sparsefit.engines import gibbs

    if has_compiled or gibbs.is_ready():
        gibbs.preload()


def deal(context: Context, model: Model, spec: Spec, folds: Sequence[Index]) -> list[Json]:
    """The parts. There are none if one would hold all folds: `combine` then runs them, which spares two steps."""
    sampler, around = spec.sampler or default_sampler(model), context.surroundings
    size = 1
    if (seconds := expected_seconds(model, sampler)) is not None:
        lanes = _lanes(context, model, spec)
        allowed = min(PART_SECONDS, (around.timeout_seconds or math.inf) * TIMEOUT_SHARE)
        # Even long folds run side by side, where each can have a core for every chain.
        side_by_side = min(lanes, context.resources.cores // sampler.chains)
        size = max(1, side_by_side, lanes * int(allowed / seconds))
        size = min(size, MOST_ITEMS, math.ceil(len(folds) / max(around.workers, 1)))
    if size >= len(folds):
        return []
    return [{"folds": [rows.tolist() for rows in folds[at : at + size]]} for at in range(0, len(folds), size)]


def run_folds(
    context: Context,
    model: Model,
    spec: Spec,
    folds: Sequence[Index],
    run: Callable[[Index, Progress], Done],
    first: Callable[[], object] = lambda: None,
) -> list[Done]:
    """`first` is work that this process will need later. It is done early only while other lanes begin."""
    lanes = _lanes(context, model, spec) if len(folds) > 1 else 1
    return run_in_lanes(lambda at, progress: run(folds[at], progress), len(folds), lanes, context.progress, first)


def folds_of(part: Json) -> list[Index]:
    """An earlier release planned one fold for each part."""
    return [np.array(rows) for rows in part.get("folds") or [part["rows"]]]


def hand_over(context: Context, done: Sequence[Done]) -> Json:
    """A part's output."""
    for position, (held_out, _) in enumerate(done):
        write_held_out(context.folder, held_out, position)
    return {"folds": [found for _, found in done]}


def collect(context: Context, outputs: Sequence[Json]) -> list[Done]:
    """What all parts have handed over, in the folds' order."""
    return [
        (read_held_out(partial(context.open_part, index), position)[0], found)
        for index, output in enumerate(outputs)
        for position, found in enumerate(output.get("folds", [output]))
    ]


def _lanes(context: Context, model: Model, spec: Spec) -> int:
    """One where the step cannot fork, as with an S3 store, whose client has a thread."""
    cores = context.resources.cores if can_fork() else 1
    return max(1, min(cores, folds_in_memory(model, spec, cores, context.surroundings.memory)))
