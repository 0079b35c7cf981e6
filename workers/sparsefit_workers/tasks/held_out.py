"""What validations and selections share: the fit that they are about, and how a step hands over its predictions."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.refits.held_out import HeldOut
from sparsefit.engines.posterior import Posterior
from sparsefit.errors import FormatError
from sparsefit.results.fit import Fit
from sparsefit_workers.tasks.context import Context

FILE = "held_out.npz"
FORMAT = 1


def open_fit(context: Context) -> Fit:
    return Fit.from_files(context.open_fit, context.table())


def whole_posterior(fit: Fit) -> Posterior:
    """These steps pass over the draws many times, so β is read once and kept."""
    return Posterior(**{field.name: getattr(fit.posterior, field.name) for field in fields(Posterior)})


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
    profile = arrays.pop("profile", np.empty((*lpd.shape, 0)))  # an earlier release stored none
    return HeldOut(rows, lpd, mean, bool(trusted), profile), arrays
