"""What the families of several classes share. y is a class's position, from 0."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data import Table
from sparsefit.data.variables import Request, Variables
from sparsefit.data.variables.classes import read_classes
from sparsefit.data.variables.roles import Roles
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family, Numbers, Outcomes, Terms
from sparsefit.model.families.dispersion import Dispersion


@dataclass(frozen=True)
class Classes(Family):
    classes: tuple[str, ...] = ("1", "2", "3")
    shares: tuple[float, ...] = (1 / 3,) * 3  # of the rows, by weight

    engines = ("stan", "gibbs")
    support = "the label of a class"
    discrete = True
    separable = True
    is_glm = False
    ordered: ClassVar[bool]

    def read_target(
        self, table: Table, request: Request, roles: Roles, rows: Index, notes: list[str]
    ) -> dict[str, Any]:
        return {"classes": read_classes(table, request, roles.target, rows, notes, ordered=self.ordered)}

    def for_rows(self, variables: Variables) -> Self:
        """A class that a fold's training rows lack counts as half a row."""
        classes, weights = variables.encoding.classes, variables.weights
        totals = np.bincount(variables.y.astype(np.intp), weights, len(classes))
        totals = np.where(totals > 0, totals, weights.mean() / 2)
        return replace(self, classes=classes, shares=tuple((totals / totals.sum()).tolist()))

    def typical_mean(self, given: float | None) -> float | None:
        if given is not None:
            raise InputError(f"`mean_y` does not apply to `{self.name}`. Give `class_shares`.", field="mean_y")
        return None

    @property
    def profile_size(self) -> int:
        return len(self.classes)

    @abstractmethod
    def profile(self, eta: Array, given: Dispersion) -> Array:
        """The classes' probabilities, along the last axis."""

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        below = np.cumsum(self.profile(eta, dispersion), axis=-1)[..., :-1]
        return np.asarray((rng.random((*below.shape[:-1], 1)) > below).sum(axis=-1), dtype=float)

    def has_free_shape(self, trials: Array) -> bool:
        return False

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        raise TypeError(f"A row of `{self.name}` has a probability for each class, and no single mean to project.")

    def scores(
        self, mean: Array, outcomes: Outcomes, *, constant: bool = False, profile: Array | None = None
    ) -> dict[str, Any]:
        """The most probable class is the one predicted. A constant model names the commonest, as in the binomial."""
        assert profile is not None
        if constant:
            return {
                "accuracy": np.bincount(outcomes.y.astype(np.intp), outcomes.weights).max() / outcomes.weights.sum()
            }
        accuracy, se = outcomes.share((profile.argmax(axis=1) == outcomes.y).astype(float))
        return {"accuracy": accuracy, "accuracy_se": se}

    def describe_link(self) -> str:
        return ""


def at_class(values: Array, y: Array) -> Array:
    """From `values` with the classes on the last axis, each row's own. NaN where y is."""
    known = ~np.isnan(y)
    shape = np.broadcast_shapes(values.shape[:-1], y.shape)
    at = np.broadcast_to(np.where(known, y, 0).astype(np.intp), shape)[..., None]
    return np.where(
        known, np.take_along_axis(np.broadcast_to(values, (*shape, values.shape[-1])), at, -1)[..., 0], np.nan
    )
