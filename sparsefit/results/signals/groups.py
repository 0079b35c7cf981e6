"""Columns that the data cannot tell apart, as groups that a set takes whole or not at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Index, Mask
from sparsefit.results.signals.activity import STANDARD_ERRORS, Activity, Bits
from sparsefit.results.signals.correlations import NEAR_COPY, Correlations


@dataclass(frozen=True)
class Groups:
    """Those that are ever active. The first `len(compatible)` are in the pool, and the others can only stand alone."""

    members: list[Index]
    bits: Bits  # (groups, words): the draws in which any member is active
    compatible: Mask  # whether two groups may share a set


def group_columns(activity: Activity, correlations: Correlations, min_correlation: float) -> Groups:
    order = np.argsort(correlations.original, kind="stable")
    originals, starts = np.unique(correlations.original[order], return_index=True)
    bounds = dict(zip(originals.tolist(), zip(starts, [*starts[1:], order.size], strict=True), strict=True))

    def with_copies(chosen: NDArray[np.integer]) -> Index:
        return np.concatenate([order[slice(*bounds[j])] for j in chosen.tolist()])

    pool, strength = correlations.pool, np.abs(correlations.matrix())
    count = np.bincount(correlations.original, activity.count)
    z = np.bincount(correlations.original, activity.count * activity.z) / np.maximum(count, 1)
    allowed = strength >= np.float32(min_correlation)
    places = _near_copies(strength, allowed, count[pool], z[pool])
    alone = np.setdiff1d(np.flatnonzero(count), pool)
    members = [with_copies(pool[each]) for each in places] + [with_copies(each) for each in alone[:, None]]

    bits = np.zeros((len(members), activity.bits.shape[1]), np.uint64)
    for k, columns in enumerate(members):
        bits[k] = np.bitwise_or.reduce(activity.bits[activity.row[columns]])
    if not places:
        return Groups(members, bits, np.zeros((0, 0), bool))
    flat, edges = np.concatenate(places), np.cumsum([0, *map(len, places[:-1])])
    by_rows = np.logical_and.reduceat(allowed[np.ix_(flat, flat)], edges, axis=0)
    return Groups(members, bits, np.logical_and.reduceat(by_rows, edges, axis=1))


def _near_copies(strength: NDArray[np.float32], allowed: Mask, count: NDArray, z: NDArray) -> list[Index]:
    """The pool's places in groups, each led by its most active column.

    A column with correlation r reproduces all of an effect of z standard errors but z √(1 − r²). It joins the group if
    it is nearly identical and that rest is too small to be active.
    """
    free, groups = np.ones(count.size, bool), []
    for leader in np.argsort(-count, kind="stable")[: np.count_nonzero(count)]:
        if not free[leader]:
            continue
        free[leader], group = False, [leader]
        near = np.flatnonzero(free & (strength[leader] >= NEAR_COPY))
        for other in near[np.argsort(-strength[leader, near], kind="stable")]:
            rest = z[leader] * np.sqrt(1 - float(strength[leader, other]) ** 2)
            if rest <= STANDARD_ERRORS and allowed[other, group].all():
                free[other] = False
                group.append(other)
        groups.append(np.array(group))
    return groups
