"""Which rows are held out together."""

from difflib import get_close_matches

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.spec import FOLDS
from sparsefit.data.variables import Variables
from sparsefit.errors import InputError
from sparsefit.model.preparation import Model


def read_groups(model: Model, column: str | None) -> Index:
    """A group number 0, 1, … for each row of the model. Without a column, each row is a group of its own."""
    table, rows = model.table, model.variables.rows
    if column is None:
        return np.arange(len(rows))
    if column in model.design.group_names:
        return np.unique(model.design.groups[:, model.design.group_names.index(column)], return_inverse=True)[1]
    if table is None:
        raise InputError("`groups` names a column, but this model was not made from a table.", field="groups")
    if column not in table.positions:
        near = get_close_matches(column, table.names, n=1)
        hint = f'Did you mean "{near[0]}"?' if near else "Name a column of the fit's data set or sample sheet."
        raise InputError(f'`groups` names "{column}", which is not a column. {hint}', field="groups", column=column)
    values = table.values[rows, table.positions[column]]
    if np.isnan(values).any():
        row = int(rows[np.isnan(values)][0]) + 1
        raise InputError(
            f'Column "{column}", row {row}: the group is missing. Give every row of the fit a group.',
            field="groups",
            column=column,
            row=row,
        )
    return np.unique(values, return_inverse=True)[1]


def count_folds(asked: int | None, groups: Index) -> int:
    available = int(groups.max()) + 1
    if available < 2:
        raise InputError("All rows are in one group, so none can be held out. Check `groups`.", field="groups")
    if asked is not None and asked > available:
        unit = "rows" if available == len(groups) else "groups"
        raise InputError(
            f"`folds` is {asked}, but the fit has only {available} {unit}. Ask for at most {available}.", field="folds"
        )
    return asked or min(FOLDS, available)


def fold_rows(variables: Variables, groups: Index, asked: int | None, seed: int) -> list[Index]:
    """The positions in `variables` that each fold holds out."""
    count = count_folds(asked, groups)
    if variables.encoding.classes:
        folds = assign_by_class(variables.y.astype(np.intp), groups, count, seed)
    else:
        folds = assign_folds(_strata(variables), groups, count, seed)
    return [np.flatnonzero(folds == fold) for fold in range(count)]


def _strata(variables: Variables) -> Array:
    """The number by which rows are sorted before they are dealt. Events follow the censored rows, each by its time."""
    if variables.times.size:
        return variables.y + np.unique(variables.times[:, 1], return_inverse=True)[1] / (2 * variables.y.size)
    return variables.y / variables.trials


def default_groups(model: Model) -> str | None:
    """The column whose levels are held out whole unless the request says otherwise: the first random intercept's."""
    return next(iter(model.design.group_names), None)


def assign_by_class(classes: Index, groups: Index, folds: int, seed: int) -> Index:
    """A fold for each row, with each class spread as evenly as the groups allow, so that no refit lacks a rare one.

    Groups that hold much of a class go first. Each goes to the fold that has the least of its classes so far.
    """
    rng = np.random.default_rng(seed)
    counts = np.zeros((groups.max() + 1, classes.max() + 1))
    np.add.at(counts, (groups, classes), 1)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    fold_of, filled = np.empty(len(counts), dtype=np.intp), np.zeros((folds, counts.shape[1]))
    for group in np.lexsort((rng.random(len(counts)), shares.argmax(axis=1), -shares.max(axis=1))):
        fold_of[group] = np.lexsort((rng.random(folds), filled.sum(axis=1), filled @ shares[group]))[0]
        filled[fold_of[group]] += counts[group]
    return fold_of[groups]


def assign_folds(outcome: Array, groups: Index, folds: int, seed: int) -> Index:
    """A fold 0, 1, … for each row, stratified by `outcome`.

    Groups are sorted by their mean outcome, ties at random, and dealt out in rounds of one group per fold. Within a
    round the largest group goes to the smallest fold.
    """
    rng = np.random.default_rng(seed)
    sizes = np.bincount(groups)
    means = np.bincount(groups, outcome) / sizes
    order = np.lexsort((rng.random(len(sizes)), means))
    fold_of, filled, totals = np.empty(len(sizes), dtype=np.intp), np.zeros(folds), np.zeros(folds)
    for first in range(0, len(order), folds):
        dealt = order[first : first + folds]
        # The last round may be short. The folds with the highest outcomes so far sit it out, which evens the classes.
        takers = np.lexsort((rng.random(folds), totals))[: len(dealt)]
        takers = takers[np.lexsort((rng.random(len(takers)), filled[takers]))]
        dealt = dealt[np.argsort(-sizes[dealt], kind="stable")]
        fold_of[dealt] = takers
        filled[takers] += sizes[dealt]
        totals[takers] += means[dealt]
    return fold_of[groups]
