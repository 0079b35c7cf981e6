"""What validations and selections share: the fit that they are about, and how a step hands over its predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.folds import read_groups
from sparsefit.assessment.refits.held_out import HeldOut
from sparsefit.errors import FormatError
from sparsefit.model.preparation import Model, prepare
from sparsefit.results.saved import SavedFit
from sparsefit_workers.tasks.context import Context

FILE = "held_out.npz"
FORMAT = 1


@dataclass(frozen=True)
class Subject:
    saved: SavedFit
    model: Model
    groups: Index


def load_subject(context: Context, group_column: str | None) -> Subject:
    saved, table = SavedFit(context.open_fit), context.table()
    model = prepare(table, saved.spec)
    return Subject(saved, model, read_groups(table, group_column, model.variables.rows))


def write_held_out(folder: Path, held_out: HeldOut, **more: Array | float) -> None:
    arrays: dict[str, Any] = vars(held_out) | more
    np.savez(folder / FILE, format=FORMAT, **arrays)


def read_held_out(open_file: Callable[[str], BinaryIO]) -> tuple[HeldOut, dict[str, Array]]:
    """The predictions, and whatever more was written with them."""
    with open_file(FILE) as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    if arrays.pop("format") != FORMAT:
        raise FormatError("Another release of sparsefit ran a step of this job. Post the job again.")
    rows, lpd, mean, trusted = (arrays.pop(name) for name in ("rows", "lpd", "mean", "baseline_trusted"))
    return HeldOut(rows, lpd, mean, bool(trusted)), arrays
