"""What the search needs of a projection, whatever the model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family

RIDGE = 1e-4
"""Keeps a projection finite where columns are collinear or the classes separate. It is projpred's default too."""

BLOCK = 2_000_000
"""How many numbers a batch's largest temporary may hold."""

IN_CACHE = 40_000
"""Arrays of about so many numbers stay in the processor's cache from one operation to the next."""

NEWTON_STEPS = 100


@dataclass(frozen=True)
class Targets:
    """What is projected: T draws, or clusters of draws."""

    mean: Array  # (T, n), or what a family's own loss expects of the rows
    phi: Array  # (T,)
    share: Array  # (T,)
    levels: Array | None = None  # (T, L), the random intercepts, from which a submodel's own depart
    precision: Array | None = None  # (T, G), of those departures, in the loss's units

    def take(self, at: slice | Index) -> Self:
        return type(self)(**{name: values[at] for name, values in vars(self).items() if values is not None})


@dataclass(frozen=True)
class Projector(ABC):
    """The training rows, with every column standardized so that the ridge means the same for each.

    A projection's coefficients end with those of the intercept (if any), the unpenalized columns and the chosen
    predictors, in that order.
    """

    family: Family
    intercept: bool
    fixed: Array
    x: Array
    centre: Array
    scale: Array
    weights: Array
    offset: Array
    ridge: float

    def columns(self, chosen: Sequence[int]) -> Array:
        return np.column_stack([self.fixed, self.x[:, list(chosen)]])

    def penalty(self, size: int) -> Array:
        return np.where(np.arange(size) < self.intercept, 0.0, self.ridge)

    @property
    def linear(self) -> bool:
        """Whether the loss is quadratic, so that one Newton step is exact."""
        return self.family.linear

    @abstractmethod
    def start(self, targets: Targets) -> Array:
        """Coefficients with no chosen predictor, at which the loss is finite."""

    @abstractmethod
    def predicted_gains(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Array:
        """The fall in loss (D,) that one Newton step promises each predictor: Rao's score statistic."""

    @abstractmethod
    def residuals(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Iterator[tuple[Array, Array]]:
        """The rows' weighted score and curvature (n,), averaged over the targets, for each η of a row."""

    @abstractmethod
    def project(
        self, chosen: Sequence[int], targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, float]:
        """Coefficients (T, p) and the mean loss. `start` may lack the last columns, which then start at zero.

        With a loss `to_beat`, a projection that is clearly behind it may be left unfinished.
        """

    @abstractmethod
    def extend(
        self, chosen: Sequence[int], candidates: Index, targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, Array]:
        """Coefficients (M, T, …) and mean losses (M,), with each of M candidates added in turn.

        With a loss `to_beat`, a candidate that is clearly behind it, or behind another, may be left unfinished.
        """

    @property
    def has_slack(self) -> bool:
        """Whether `slack` says much of how far a gain can exceed the predicted one."""
        return False

    def slack(self, targets: Targets, chosen: Sequence[int], coefficients: Array, candidates: Index) -> Array:
        """By how much each candidate's Newton step beats its quadratic (M,), in those rows where it does."""
        return np.full(len(candidates), np.inf)

    def as_given(self, chosen: Sequence[int], coefficients: Array) -> tuple[Array, Array, Array]:
        """Intercept (T,), γ (T, K) and β (T, chosen), for the columns as they were before `standardized`."""
        k = self.fixed.shape[1] - self.intercept
        at = np.concatenate([np.arange(k), k + np.asarray(chosen, dtype=np.intp)])
        slopes = coefficients[:, int(self.intercept) :] / self.scale[at]
        intercept = coefficients[:, 0] - slopes @ self.centre[at] if self.intercept else np.zeros(len(slopes))
        return intercept, slopes[:, :k], slopes[:, k:]


def standardized(family: Family, x: Array, u: Array, intercept: bool, weights: Array, offset: Array) -> dict[str, Any]:
    """A projector's fields, but for the ridge."""
    columns = np.concatenate([u, x], axis=1)
    share = weights / weights.sum()
    centre = share @ columns if intercept else np.zeros(columns.shape[1])
    columns -= centre
    scale = np.sqrt(np.einsum("i,ij,ij->j", share, columns, columns))
    scale[scale == 0] = 1
    columns /= scale
    k = u.shape[1]
    fixed = np.column_stack([np.ones((len(x), int(intercept))), columns[:, :k]])
    rows = {"family": family, "intercept": intercept, "weights": weights, "offset": offset}
    return rows | {"fixed": fixed, "x": columns[:, k:], "centre": centre, "scale": scale}


def ridge_for(information: float) -> float:
    """Where the target's units or tiny weights make the whole loss small, the ridge must shrink with it."""
    return RIDGE * min(1.0, float(information))
