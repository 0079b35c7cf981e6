"""A validation's values row by row: how they are stored, listed and compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.scores import total
from sparsefit.assessment.results import Difference
from sparsefit.errors import FormatError, InputError
from sparsefit.model.families.base import Outcomes

FILE = "pointwise.npz"
FORMAT = 1


@dataclass(frozen=True)
class Pointwise:
    """Arrays of (n,), unless noted. Densities are per unit of weight."""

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
    times: Array = field(default_factory=lambda: np.empty((0, 0)))  # (n, 2), entry and exit; empty for other targets
    classes: np.ndarray = field(default_factory=lambda: np.empty(0, str))  # (K,), the labels of several
    probabilities: Array = field(default_factory=lambda: np.empty((0, 0)))  # (n, K)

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

    @classmethod
    def from_records(
        cls, records: Sequence[Mapping[str, Any]], discrete: bool, weights: Array, trials: Array, groups: Index
    ) -> "Pointwise":
        """From `records`, and what they lack."""

        def column(name: str, missing: Any = np.nan) -> np.ndarray:
            return np.array([missing if row.get(name) is None else row[name] for row in records])

        others: dict[str, Any] = {}
        if "time" in records[0]:
            others["times"] = np.column_stack([column("entry"), column("time")])
        if labels := list(records[0].get("probabilities", ())):
            probabilities = [[row["probabilities"][label] for label in labels] for row in records]
            others |= {"classes": np.array(labels), "probabilities": np.array(probabilities)}
        return cls(
            discrete=discrete,
            rows=column("row") - 1,
            y=column("y"),
            weights=weights,
            trials=trials,
            groups=groups,
            folds=column("fold", 0) - 1,
            lpd=column("elpd") / weights,
            baseline_lpd=column("baseline_elpd") / weights,
            mean=column("mean"),
            pareto_k=column("pareto_k"),
            refit=column("refit"),
            ids=column("id", ""),
            **others,
        )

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
        if self.times.size:
            columns |= {"time": self.times[:, 1], "event": self.y > 0, "entry": self.times[:, 0]}
        if self.classes.size:
            labels = self.classes.tolist()
            columns |= {
                "observed_class": self.classes[self.y.astype(np.intp)],
                "predicted_class": self.classes[self.probabilities.argmax(axis=1)],
                "probabilities": np.array([dict(zip(labels, row, strict=True)) for row in self.probabilities.tolist()]),
            }
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]


def _or_none(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    cells = values.astype(object)
    cells[~known] = None
    return cells


def compare(first: Pointwise, second: Pointwise) -> tuple[Difference, list[str]]:
    """The first's elpd less the second's, paired row by row, and notes on what else differs between them."""
    if words := what_differs(first, second):
        raise InputError(
            f"The two validations scored different {words}, so their elpd cannot be compared. "
            "Fit both models to the same rows and target.",
            field="against",
        )
    if first.discrete != second.discrete:
        kind, kinds = (
            ("classes", "families of classes")
            if first.classes.size or second.classes.size
            else ("counts", "count families")
        )
        raise InputError(
            f"One family gives probabilities of {kind} and the other gives densities, which cannot be compared. "
            f"Compare two {kinds}, or two continuous ones.",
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


def what_differs(first: Pointwise, second: Pointwise) -> str | None:
    """Words to follow "scored different", if they did."""
    if not np.array_equal(first.rows, second.rows):
        return "rows"
    if bool(first.times.size) != bool(second.times.size):
        return "kinds of target (only one is a time with censoring)"
    same = {
        "target values": _same_targets(first, second),
        "times of entry or exit": np.array_equal(first.times.ravel(), second.times.ravel()),
        "weights": np.array_equal(first.weights, second.weights),
        "trials": np.array_equal(first.trials, second.trials),
    }
    return next((words for words, equal in same.items() if not equal), None)


def _same_targets(first: Pointwise, second: Pointwise) -> bool:
    if not (first.classes.size or second.classes.size):
        return np.array_equal(first.y, second.y)
    return part_rows_alike(first.y, second.y)


def part_rows_alike(first: Array, second: Array) -> bool:
    """Whether two targets are the same classes, which two fits may list in different orders."""
    pairs = len(np.unique(np.column_stack([first, second]), axis=0))
    return pairs == len(np.unique(first)) == len(np.unique(second))


def _common_groups(first: Index, second: Index) -> Index:
    """Rows are dependent if either validation says so. Where that joins them all, the coarser grouping stands."""
    n = len(first)
    from scipy.sparse import coo_array, csgraph  # here, since the API would load it at every start

    links = coo_array((np.ones(n), (first, n + second)), shape=(2 * n, 2 * n))
    joined = np.unique(csgraph.connected_components(links, directed=False)[1][first], return_inverse=True)[1]
    return joined if joined.max() else min(first, second, key=np.max)
