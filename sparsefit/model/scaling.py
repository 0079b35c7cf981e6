"""The map between the user's units and the scale on which the priors apply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data.variables import Encoding, Variables
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family
from sparsefit.model.moments import location_and_spread


@dataclass(frozen=True)
class ColumnScaling:
    """Which columns of a matrix the model uses, and what is subtracted from and divided into each."""

    kept: Index
    center: Array
    scale: Array

    def apply(self, matrix: Array) -> Array:
        """The kept columns on the prior's scale, column-major."""
        columns = np.array(matrix.T[self.kept], dtype=float, order="C", copy=None)
        columns -= self.center[:, None]
        columns /= self.scale[:, None]
        return columns.T


@dataclass(frozen=True)
class Scaling:
    """y = y_center + y_scale · y′ and η = eta_shift + eta_scale · η′, where ′ marks the prior's scale.

    So a log density in the user's units is that on the prior's scale less log `y_scale`.
    """

    x: ColumnScaling
    u: ColumnScaling
    intercept: bool
    levels: Sequence[Sequence[int]] = ()  # of each random intercept: those that the training rows have, in order
    width: int = 1  # the family's
    ties: Sequence[Sequence[float]] = ()  # each time that several events share, in order, and where they count
    y_center: float = 0.0
    y_scale: float = 1.0
    eta_shift: float = 0.0
    eta_scale: float = 1.0

    def apply(self, variables: Variables) -> Variables:
        """Rows, old or new, on the prior's scale and without the columns that were left out."""
        # With no intercept to absorb the shift, the offset must undo it.
        shift = 0.0 if self.intercept else self.eta_shift
        return replace(
            variables,
            x=self.x.apply(variables.x),
            names=tuple(variables.names[j] for j in self.x.kept),
            u=self.u.apply(variables.u),
            unpenalized_names=tuple(variables.unpenalized_names[k] for k in self.u.kept),
            y=(variables.y - self.y_center) / self.y_scale,
            offset=(variables.offset - shift) / self.eta_scale,
            times=self._untied(variables.times, variables.y),
            groups=self._positions(variables.groups),
        )

    def _untied(self, times: Array, events: Array) -> Array:
        if not self.ties:
            return times
        (entry, exit), (shared, counted) = times.T, np.transpose(self.ties)
        at = np.searchsorted(shared, exit).clip(max=shared.size - 1)
        return np.column_stack([entry, np.where((shared[at] == exit) & (events == 1), counted[at].clip(entry), exit)])

    def _positions(self, groups: Index) -> Index:
        """From the encoding's levels to the model's, which are counted through all random intercepts."""
        positions, first = np.full(groups.shape, -1, dtype=np.intp), 0
        for g, levels in enumerate(self.levels):
            seen = np.isin(groups[:, g], levels)
            positions[seen, g] = first + np.searchsorted(levels, groups[seen, g])
            first += len(levels)
        return positions

    def target(self, y: Array) -> Array:
        """A target or its mean, from the prior's scale to the user's units."""
        return self.y_center + self.y_scale * y

    def units(self, columns: ColumnScaling) -> Array:
        """What multiplies the coefficients of `self.x` or `self.u` to give the user's units."""
        return np.repeat(self.eta_scale / columns.scale, self.width)

    def user_intercept(self, intercept: Array, beta: Array, gamma: Array, k: int = 0) -> Array:
        """The k-th intercept in the user's units, from draws on the prior's scale with coefficients last."""
        beta, gamma = beta[..., k :: self.width], gamma[..., k :: self.width]
        # Unlike `@`, einsum makes no float64 copy of float32 draws.
        slopes = np.einsum("...j,j->...", beta, self.x.center / self.x.scale)
        at_zero = intercept - slopes - gamma @ (self.u.center / self.u.scale)
        return self.eta_shift + self.eta_scale * at_zero

    def user_dispersion(self, family: Family, name: str, value: Array) -> Array:
        return value * self.y_scale if name in family.in_target_units else value


def scale_columns(
    matrix: Array, names: tuple[str, ...], counts: Array, standardize: bool, intercept: bool
) -> tuple[ColumnScaling, Array]:
    """The scaling of the columns with S_j > 0, and their S_j on the prior's scale."""
    location, spread = location_and_spread(matrix, counts, centred=intercept)
    kept = np.flatnonzero(spread > 0)
    extreme = kept[(spread[kept] > 1e100) | (spread[kept] < 1e-100)]
    if extreme.size:
        name = names[extreme[0]]
        raise InputError(
            f'Column "{name}" has values too large or too small to compute with. Change its unit, or leave it out.',
            column=name,
        )
    if standardize:
        return ColumnScaling(kept, location[kept], spread[kept]), np.full(kept.size, counts.sum())
    return ColumnScaling(kept, np.zeros(kept.size), np.ones(kept.size)), counts.sum() * spread[kept] ** 2


def level_labels(encoding: Encoding, scaling: Scaling) -> list[tuple[str, str]]:
    """The column and the label of each of a model's random intercepts, in their order."""
    groups = zip(encoding.groups.items(), scaling.levels, strict=True)
    return [(column, labels[k]) for (column, labels), kept in groups for k in kept]


def level_name(column: str, label: str) -> str:
    return f"intercept[{column}={label}]"
