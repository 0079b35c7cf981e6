"""The data as an engine sees them: η = offset + β₀ + Uγ + Xβ + any random intercepts, on the prior's scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data.variables import Variables
from sparsefit.errors import InputError
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Family
from sparsefit.model.neighbours import Neighbours, find_neighbours
from sparsefit.model.scaling import Scaling, scale_columns
from sparsefit.model.spec import FitSpec

# Unit-length columns are collinear when some unit combination of them is shorter than this.
COLLINEAR = 1e-7


@dataclass(frozen=True)
class Design:
    family: Family
    x: Array  # (n, D), column-major
    u: Array  # (n, K)
    y: Array  # (n,); binomial: successes
    weights: Array
    trials: Array
    offset: Array
    times: Array  # (n, 2), entry and exit; (n, 0) for a target that is no time
    groups: Index  # (n, G), each row's positions among the L levels of all G random intercepts, which follow each other
    group_names: tuple[str, ...]  # (G,), their columns
    intercept: bool
    columns: tuple[str, ...]  # of x
    unpenalized_columns: tuple[str, ...]  # of u
    column_squares: Array  # S_j, (D,)
    scaling: Scaling
    notes: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the coefficients β: one for each column, or the family's `width` for each."""
        return self.family.coefficient_names(self.columns)

    @cached_property
    def unpenalized_names(self) -> tuple[str, ...]:
        return self.family.coefficient_names(self.unpenalized_columns)

    @cached_property
    def sum_squares(self) -> Array:
        """S of each coefficient."""
        return self.family.coefficient_sum_squares(self.column_squares)

    @property
    def level_counts(self) -> list[int]:
        """(G,), adding up to L."""
        return [len(levels) for levels in self.scaling.levels]

    @property
    def sd_names(self) -> tuple[str, ...]:
        """(G,), of the random intercepts' standard deviations among a posterior's parameters."""
        return tuple(f"sd[{column}]" for column in self.group_names)

    @property
    def is_plain(self) -> bool:
        """Whether it is a GLM with no random intercept."""
        return self.family.is_glm and not self.group_names

    @property
    def locals(self) -> list["Design"]:
        """The designs of model/views.py."""
        return self._locals or [self]

    @cached_property
    def _locals(self) -> list["Design"]:
        found = self.family.locals(self.y, self.times)
        if found[0].family is self.family and not self.group_names:
            return []
        plain: dict = {
            "groups": self.groups[:, :0],
            "group_names": (),
            "scaling": replace(self.scaling, levels=(), width=1),
        }
        designs = [
            replace(self, family=each.family, y=each.y, offset=self.offset + each.offset, **plain) for each in found
        ]
        for design in designs:
            vars(design)["neighbours"] = self.neighbours  # they have the same columns
        return designs

    @property
    def mean_y(self) -> float:
        """ȳ; binomial: the share of successes."""
        return float(np.sum(self.weights * self.y) / np.sum(self.weights * self.trials))

    @property
    def unpenalized(self) -> Array:
        """The intercept's column, if there is one, and U."""
        return np.column_stack([np.ones((self.y.size, int(self.intercept))), self.u])

    @cached_property
    def neighbours(self) -> Neighbours:
        return find_neighbours(self.x, self.unpenalized, self.weights * self.trials)

    @property
    def sd_y(self) -> float:
        return self.family.target_spread(self.y, self.offset, self.weights, self.intercept)[1]


def build_design(variables: Variables, spec: FitSpec) -> Design:
    """Standardize, and leave out the columns that carry no information."""
    family = get_family(spec.family, spec.link)
    _check_target_varies(family, variables, spec)
    family = family.for_rows(variables)
    counts = variables.weights * variables.trials
    x, sum_squares = scale_columns(variables.x, variables.names, counts, spec.standardize, spec.intercept)
    u, _ = scale_columns(variables.u, variables.unpenalized_names, counts, spec.standardize, spec.intercept)
    if not x.kept.size:
        raise InputError(
            "No penalized predictor varies between the rows. Add columns, or name fewer in `exclude` or `unpenalized`.",
            field="predictors",
        )
    target = family.target_scaling(variables, spec.intercept) if spec.standardize else {}
    scaling = Scaling(
        x,
        u,
        spec.intercept,
        [np.unique(codes).tolist() for codes in variables.groups.T],
        family.width,
        family.ties(variables),
        **target,
    )
    scaled = scaling.apply(variables)
    _check_not_collinear(scaled.u[counts > 0], scaled.unpenalized_names, spec.intercept)
    used = {*scaled.names, *scaled.unpenalized_names}
    left_out = [name for name in (*variables.unpenalized_names, *variables.names) if name not in used]
    note = f"Left out for having the same value in every row: {_listed(left_out)}."
    return Design(
        family=family,
        x=scaled.x,
        u=scaled.u,
        y=scaled.y,
        weights=scaled.weights,
        trials=scaled.trials,
        offset=scaled.offset,
        intercept=spec.intercept,
        times=scaled.times,
        groups=scaled.groups,
        group_names=tuple(variables.encoding.groups),
        columns=scaled.names,
        unpenalized_columns=scaled.unpenalized_names,
        column_squares=sum_squares,
        scaling=scaling,
        notes=(note,) if left_out else (),
    )


def _listed(names: Sequence[str], most: int = 10) -> str:
    shown = ", ".join(f'"{name}"' for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _check_target_varies(family: Family, variables: Variables, spec: FitSpec) -> None:
    """Standardizing and the pseudo-variance both divide by the target's variation."""
    if not family.target_varies(variables):
        less = ", less the offset," if spec.offset and family.linear else ""
        raise InputError(
            f'The target "{spec.target}"{less} has one value in all rows used, so there is nothing to explain. '
            "Check `target`, or add rows with other outcomes.",
            field="target",
            column=spec.target,
        )


def _check_not_collinear(u: Array, names: tuple[str, ...], intercept: bool) -> None:
    if u.shape[1] < 2:
        return
    # n + 1 columns are always collinear, so the rest need no look.
    u = u[:, : u.shape[0] + 1]
    centred = u - u.mean(axis=0) if intercept else u
    triangle = np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")
    _, lengths, directions = np.linalg.svd(triangle)
    null_space = directions[np.count_nonzero(lengths > COLLINEAR) :]
    involved = [names[k] for k in np.flatnonzero(np.linalg.norm(null_space, axis=0) > 1e-5)]
    if involved:
        raise InputError(
            f"The unpenalized columns {_listed(involved)} are collinear: one follows from the others"
            f"{' and the intercept' if intercept else ''}, so their effects cannot be told apart. Leave one out.",
            field="unpenalized",
        )
