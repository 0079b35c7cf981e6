"""A validation's values row by row: how they are stored, listed and compared."""

from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.scores import total
from sparsefit.assessment.results import Difference
from sparsefit.errors import FormatError, InputError
from sparsefit.model.families.base import Outcomes

FILE = "pointwise.npz"
FORMAT = 1


@dataclass(frozen=True)
class Pointwise:
    """Arrays of (n,), and `discrete`. Densities are per unit of weight."""

    discrete: bool  # probabilities, which cannot be compared with densities
    rows: Index
    y: Array
    weights: Array
    trials: Array
    groups: Index
    folds: Index  # −1 in leave-one-out
    lpd: Array
    baseline_lpd: Array
    mean: Array
    pareto_k: Array  # NaN in k-fold
    refit: np.ndarray
    ids: np.ndarray  # text, empty where a row has none

    def write(self, file: BinaryIO) -> None:
        np.savez(file, format=FORMAT, **vars(self))

    @classmethod
    def read(cls, file: BinaryIO) -> "Pointwise":
        with np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        if (found := int(arrays.pop("format"))) != FORMAT:
            raise FormatError(f"This validation is stored in format {found}, and this release reads {FORMAT}. Upgrade.")
        arrays.setdefault("ids", np.full(len(arrays["y"]), ""))  # an earlier release stored none
        return cls(discrete=bool(arrays.pop("discrete")), **arrays)

    def records(self) -> list[dict[str, Any]]:
        columns = {
            "row": self.rows + 1,
            "y": self.y,
            "mean": _or_none(self.mean, np.isfinite(self.mean)),
            "elpd": self.weights * self.lpd,
            "baseline_elpd": self.weights * self.baseline_lpd,
            "fold": _or_none(self.folds + 1, self.folds >= 0),
            "pareto_k": _or_none(self.pareto_k, np.isfinite(self.pareto_k)),
            "refit": self.refit,
            "id": _or_none(self.ids, self.ids != ""),
        }
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]


def _or_none(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    cells = values.astype(object)
    cells[~known] = None
    return cells


def compare(first: Pointwise, second: Pointwise) -> tuple[Difference, list[str]]:
    """The first's elpd less the second's, paired row by row, and notes on what else differs between them."""
    for name, words in (("rows", "rows"), ("y", "target values"), ("weights", "weights"), ("trials", "trials")):
        if not np.array_equal(getattr(first, name), getattr(second, name)):
            raise InputError(
                f"The two validations scored different {words}, so their elpd cannot be compared. "
                "Fit both models to the same rows and target.",
                field="against",
            )
    if first.discrete != second.discrete:
        raise InputError(
            "One family gives probabilities of counts and the other gives densities, which cannot be compared. "
            "Compare two count families, or two continuous ones.",
            field="against",
        )
    notes = []
    if not np.array_equal(first.folds, second.folds):
        notes.append(
            "The two validations held out different sets of rows, so part of the difference comes from that. "
            "Give both the same `method`, `folds`, `groups` and `seed`."
        )
    outcomes = Outcomes(first.y, first.weights, first.trials, _common_groups(first.groups, second.groups), None)
    return total(first.lpd - second.lpd, outcomes), notes


def _common_groups(first: Index, second: Index) -> Index:
    """Rows are dependent if either validation says so. Where that joins them all, the coarser grouping stands."""
    n = len(first)
    links = coo_array((np.ones(n), (first, n + second)), shape=(2 * n, 2 * n))
    joined = np.unique(connected_components(links, directed=False)[1][first], return_inverse=True)[1]
    return joined if joined.max() else min(first, second, key=np.max)
