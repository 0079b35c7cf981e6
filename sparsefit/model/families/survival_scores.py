"""Scores of held-out survival, with censoring, late entry and weights.

A row is at risk after its entry and up to its exit. Where times tie, events come before censoring.
"""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.outcomes import Outcomes

FEW_AT_RISK = 10


@dataclass(frozen=True)
class Clock:
    """The rows' times as whole ticks, so that ties need no further care. Events have even ticks, and all else odd."""

    times: Array  # those that occur, in order. The k-th has the ticks 2k and 2k + 1
    entry: Index
    exit: Index

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Clock":
        times, ranks = np.unique(outcomes.times, return_inverse=True)
        entry, last = 2 * ranks.reshape(-1, 2).T + 1
        last = last - (outcomes.y > 0)
        # A row is at risk of its own event, and one that is there from time 0 of an event at time 0.
        entry = np.where(outcomes.times[:, 0] == 0, -1, np.where(entry > last, last - 1, entry))
        return cls(times, entry, last)

    def after(self, times: Array) -> Index:
        """The tick at which all that happens up to and at each of these times is over."""
        return 2 * np.searchsorted(self.times, times, side="right") - 1


@dataclass(frozen=True)
class KaplanMeier:
    """At each of a clock's times."""

    at_risk: Array
    events: Array
    survival: Array  # just after it

    @classmethod
    def of(cls, clock: Clock, y: Array, weights: Array) -> "KaplanMeier":
        at_risk = _at_risk(clock, weights)
        events = np.bincount(clock.exit // 2, weights * y, clock.times.size).astype(float)
        return cls(at_risk, events, np.cumprod(1 - _share(events, at_risk).clip(0, 1)))


def _at_risk(clock: Clock, weights: Array) -> Array:
    size = clock.times.size + 1
    changes = np.bincount((clock.entry + 1) // 2, weights, size) - np.bincount(clock.exit // 2 + 1, weights, size)
    return np.cumsum(changes)[:-1]


def _share(events: Array, at_risk: Array) -> Array:
    return np.divide(events, at_risk, out=np.zeros(events.size), where=events > 0)


def folds_have_pairs(outcomes: Outcomes) -> bool:
    """Whether each fold has an event that another of its rows outlasts."""
    if outcomes.folds is None:
        return False
    pairs = _pairs(np.zeros(outcomes.y.size), outcomes, outcomes.folds)[1]
    return bool((np.bincount(outcomes.folds, pairs) > 0).all())


def starts_thin(outcomes: Outcomes) -> bool:
    """Whether an event came while few had entered. It then carries much of the Kaplan-Meier curve's mass."""
    curve = KaplanMeier.of(Clock.of(outcomes), outcomes.y, np.ones(outcomes.y.size))
    later = np.maximum.accumulate(curve.at_risk[::-1])[::-1]
    return bool(((curve.events > 0) & (curve.at_risk < FEW_AT_RISK) & (later >= 2 * curve.at_risk)).any())


def concordance(risk: Array, outcomes: Outcomes) -> tuple[float, float]:
    """Harrell's C, and its standard error by the infinitesimal jackknife over groups. NaN with no pair to compare.

    It is the share of pairs in which the row whose event came first had the higher risk, ties counting half. As in
    the AUC, only pairs within a fold count, where every fold has some.
    """
    within = outcomes.folds is not None and folds_have_pairs(outcomes)
    strata = outcomes.folds if outcomes.folds is not None and within else np.zeros(risk.size, dtype=np.intp)
    ahead, pairs = _pairs(risk, outcomes, strata)
    if not pairs.any():
        return np.nan, np.nan
    somers_d = ahead.sum() / pairs.sum()
    influence = np.bincount(outcomes.groups, ahead - somers_d * pairs) / pairs.sum()
    return float(1 + somers_d) / 2, float(np.sqrt(influence @ influence))


def _pairs(risk: Array, outcomes: Outcomes, strata: Index) -> tuple[Array, Array]:
    """For each row, the weight of its pairs in the right order less those in the wrong one, and that of them all."""
    clock, found = Clock.of(outcomes), np.zeros((2, risk.size))
    for at in (np.flatnonzero(strata == each) for each in np.unique(strata)):
        entry, last, ranks = clock.entry[at], clock.exit[at], np.unique(risk[at], return_inverse=True)[1]
        weights, events = outcomes.weights[at], outcomes.weights[at] * outcomes.y[at]
        as_first = _up_to(last, entry, ranks, weights) - _up_to(last, last, ranks, weights)
        as_second = _up_to(last - 1, last, ranks, events) - _up_to(entry, last, ranks, events)
        found[:, at] = events * as_first + weights * as_second * [[-1], [1]]
    found[:, found[1] < 1e-9 * outcomes.weights.max() ** 2] = 0  # what rounding leaves of no pair
    return found[0], found[1]


def _up_to(limits: Index, ticks: Index, ranks: Index, weights: Array) -> Array:
    """(2, n): among the rows whose tick is at most each row's limit, the weight of those of a lower rank than its own
    less that of those of a higher one, and the weight of them all.

    Those rows are the first so many in the order of ticks, which are cut into runs of 1, 2, 4, … as in Fenwick's tree.
    """
    order, n = np.argsort(ticks), ticks.size
    counts, found = np.searchsorted(ticks[order], limits, side="right"), np.zeros((2, n))
    for bit in range(n.bit_length()):
        keys = (np.arange(n) >> bit) * n + ranks[order]
        by_key, asks = np.argsort(keys), np.flatnonzero(counts >> bit & 1)
        keys, below = keys[by_key], np.append(0, np.cumsum(weights[order][by_key]))
        run = ((counts[asks] >> bit) - 1) * n
        start, low, high, end = (below[np.searchsorted(keys, run + at)] for at in (0, ranks[asks], ranks[asks] + 1, n))
        found[:, asks] += [(low - start) - (end - high), end - start]
    return found


def brier_curve(survival: Array, horizons: Array, outcomes: Outcomes) -> Array:
    """The mean squared error of `survival` (n, horizons) at each horizon (Graf et al. 1999). NaN past the follow-up.

    Each row whose fate is known counts by the inverse of its chance to be under observation then. Those weights are
    the masses of the Kaplan-Meier curve, and in that form they allow for late entry too.
    """
    clock, weights = Clock.of(outcomes), outcomes.weights
    curve, ticks, own = KaplanMeier.of(clock, outcomes.y, weights), clock.after(horizons), clock.exit // 2
    before = np.append(1, curve.survival)
    masses = before[own] * _share(weights * outcomes.y, curve.at_risk[own])
    failed = masses @ np.where(clock.exit[:, None] <= ticks, survival**2, 0)
    watched = weights[:, None] * ((clock.entry[:, None] <= ticks) & (ticks < clock.exit[:, None]))
    left = before[(ticks + 1) // 2]
    with np.errstate(invalid="ignore"):
        lasted = (watched * (1 - survival) ** 2).sum(axis=0) / watched.sum(axis=0)
    return failed + np.where(left > 1e-12, left * lasted, 0)
