"""A table's columns in the roles that a fit gives them, and what new rows need to take the same roles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsefit.arrays import Array, Index
from sparsefit.data.preprocessing import Preprocessing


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

    @property
    def numbers(self) -> tuple[str, ...]:
        """The penalized columns that are not categories."""
        return tuple(column for column in self.penalized if column not in self.levels)

    @property
    def columns(self) -> set[str]:
        """All that have a part in the model."""
        outcome = (self.target, self.weights, self.trials, self.offset)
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

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Encoding":
        sequences = {
            "penalized": tuple(data["penalized"]),
            "unpenalized": tuple(data["unpenalized"]),
            "levels": {column: tuple(levels) for column, levels in data["levels"].items()},
            "all_levels": tuple(data.get("all_levels", ())),
            "preprocessing": Preprocessing.from_json(steps) if (steps := data.get("preprocessing")) else None,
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

    For the binomial family y counts successes. `rows` are the positions in the table, from 0.
    """

    x: Array
    names: tuple[str, ...]
    u: Array
    unpenalized_names: tuple[str, ...]
    y: Array
    weights: Array
    trials: Array
    offset: Array
    rows: Index
    encoding: Encoding
    notes: tuple[str, ...] = ()
    loss: Loss | None = None

    def take(self, indices: ArrayLike) -> "Variables":
        """The rows that `indices` (positions or a mask) picks."""
        picked = np.asarray(indices)
        arrays: dict[str, Any] = {
            name: getattr(self, name)[picked] for name in ("x", "u", "y", "weights", "trials", "offset", "rows")
        }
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
    ) -> "Variables":
        """Unchecked variables named x1, x2, … and u1, u2, …, for simulations."""
        matrix = np.asarray(x, dtype=np.float64)
        n = len(matrix)
        others = np.empty((n, 0)) if u is None else np.asarray(u, dtype=np.float64).reshape(n, -1)
        encoding = Encoding(
            target="y",
            penalized=tuple(f"x{j + 1}" for j in range(matrix.shape[1])),
            unpenalized=tuple(f"u{j + 1}" for j in range(others.shape[1])),
            weights=None if weights is None else "weights",
            trials=None if trials is None else "trials",
            offset=None if offset is None else "offset",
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
            rows=np.arange(n),
            encoding=encoding,
        )
