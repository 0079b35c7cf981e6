"""A table's columns in the roles that a fit gives them, and what new rows need to take the same roles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsefit.arrays import Array, Index
from sparsefit.data.preprocessing import Components, Preprocessing

BY_ROW = ("x", "u", "y", "weights", "trials", "offset", "times", "groups")


@dataclass(frozen=True)
class Encoding:
    """The table's own names for each role. A categorical column has its `levels`, the reference level first."""

    target: str
    penalized: tuple[str, ...]
    unpenalized: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    family: str | None = None
    positive_class: str | None = None
    negative_class: str | None = None
    weights: str | None = None
    trials: str | None = None
    offset: str | None = None
    all_levels: tuple[str, ...] = ()  # categorical columns with no reference: their first level has an indicator too
    preprocessing: Preprocessing | None = None  # `penalized` has the columns that it leaves
    sample_id: str | None = None
    classes_chosen: bool = False  # the target had other labels, which `where` left out
    classes: tuple[str, ...] = ()  # of a target of several, in their order
    event: str | None = None
    entry: str | None = None
    events: Mapping[str, bool] = field(default_factory=dict)  # whether each label of `event` is one
    horizons: tuple[float, ...] = ()  # times that span the events, at which survival is predicted
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the levels of each random intercept

    @property
    def numbers(self) -> tuple[str, ...]:
        """The penalized columns that are not categories."""
        return tuple(column for column in self.penalized if column not in self.levels)

    @property
    def components(self) -> Components | None:
        """The step that made the `numbers`, if they are principal components."""
        return self.preprocessing.components if self.preprocessing else None

    @property
    def target_labels(self) -> tuple[str, ...]:
        """The label that each y stands for. Empty for a target of numbers."""
        two = (self.negative_class, self.positive_class)
        return self.classes or tuple(label for label in two if label is not None)

    @property
    def columns(self) -> set[str]:
        """All that have a part in the model."""
        outcome = (self.target, self.weights, self.trials, self.offset, self.event, self.entry, *self.groups)
        return {*self.penalized, *self.unpenalized, *filter(None, outcome)}

    def indicated(self, column: str) -> tuple[str, ...]:
        """The levels of a categorical column that have an indicator."""
        return self.levels[column] if column in self.all_levels else self.levels[column][1:]

    def expand(self, columns: Sequence[str]) -> tuple[str, ...]:
        """The names of the coefficients of `columns`: `batch` with levels 1, 2, 3 gives `batch[2]`, `batch[3]`."""
        names: list[str] = []
        for column in columns:
            if column in self.levels:
                names += [f"{column}[{level}]" for level in self.indicated(column)]
            else:
                names.append(column)
        return tuple(names)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"preprocessing": self.preprocessing and self.preprocessing.to_json()}

    def arrays(self) -> dict[str, Any]:
        """What `to_json` leaves out, and `from_json` needs beside it."""
        return self.preprocessing.arrays() if self.preprocessing else {}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], arrays: Mapping[str, Any] = {}) -> "Encoding":
        sequences = {
            "penalized": tuple(data["penalized"]),
            "unpenalized": tuple(data["unpenalized"]),
            "levels": {column: tuple(levels) for column, levels in data["levels"].items()},
            "all_levels": tuple(data.get("all_levels", ())),
            "classes": tuple(data.get("classes", ())),
            "horizons": tuple(data.get("horizons", ())),
            "groups": {column: tuple(levels) for column, levels in data.get("groups", {}).items()},
            "preprocessing": Preprocessing.from_json(steps, arrays) if (steps := data.get("preprocessing")) else None,
        }
        return cls(**{**data, **sequences})


@dataclass(frozen=True)
class Loss:
    """`rows` of the `usable` ones, which have an outcome, were dropped for missing predictors."""

    rows: int
    usable: int
    gaps: Mapping[str, int]  # the columns that are most to blame
    mend: str


@dataclass(frozen=True, eq=False)
class Variables:
    """Checked numbers in the user's units: x is (n, D), u is (n, K), and the other arrays are (n,).

    y counts successes, is a class's position from 0, or is 1 for an event and 0 for a censored time.
    `rows` are the positions in the table, from 0.
    """

    x: Array
    names: tuple[str, ...]
    u: Array
    unpenalized_names: tuple[str, ...]
    y: Array
    weights: Array
    trials: Array
    offset: Array
    times: Array  # (n, 2), entry and exit; (n, 0) for a target that is no time
    groups: Index  # (n, G), each row's level of each random intercept; −1 for one that the fit has not seen
    rows: Index
    encoding: Encoding
    notes: tuple[str, ...] = ()
    loss: Loss | None = None

    def take(self, indices: ArrayLike) -> "Variables":
        """The rows that `indices` (positions or a mask) picks."""
        picked = np.asarray(indices)
        arrays: dict[str, Any] = {name: getattr(self, name)[picked] for name in (*BY_ROW, "rows")}
        return replace(self, **arrays)

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        *,
        u: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        times: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        classes: int = 0,
    ) -> "Variables":
        """Unchecked variables named x1, x2, … and u1, u2, …, for simulations. Groups are g1, g2, …."""
        matrix = np.asarray(x, dtype=np.float64)
        n = len(matrix)
        others = np.empty((n, 0)) if u is None else np.asarray(u, dtype=np.float64).reshape(n, -1)
        levels = np.empty((n, 0), np.intp) if groups is None else np.asarray(groups, dtype=np.intp).reshape(n, -1)
        encoding = Encoding(
            target="y",
            penalized=tuple(f"x{j + 1}" for j in range(matrix.shape[1])),
            unpenalized=tuple(f"u{j + 1}" for j in range(others.shape[1])),
            weights=None if weights is None else "weights",
            trials=None if trials is None else "trials",
            offset=None if offset is None else "offset",
            classes=tuple(str(k + 1) for k in range(classes)),
            event=None if times is None else "event",
            groups={f"g{g + 1}": tuple(map(str, range(1, codes.max() + 2))) for g, codes in enumerate(levels.T)},
        )
        return cls(
            x=matrix,
            names=encoding.penalized,
            u=others,
            unpenalized_names=encoding.unpenalized,
            y=np.asarray(y, dtype=np.float64),
            weights=np.ones(n) if weights is None else np.asarray(weights, dtype=np.float64),
            trials=np.ones(n) if trials is None else np.asarray(trials, dtype=np.float64),
            offset=np.zeros(n) if offset is None else np.asarray(offset, dtype=np.float64),
            times=np.empty((n, 0)) if times is None else np.asarray(times, dtype=np.float64),
            groups=levels,
            rows=np.arange(n),
            encoding=encoding,
        )
