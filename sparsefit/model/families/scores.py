"""Scores and curves of held-out means. A family's `scores` chooses among them."""

from typing import Protocol

import numpy as np
from scipy.special import ndtri

from sparsefit.arrays import Array, Index

RULING_COST, RULING_GAIN = 0.25, 0.5
"""A row rules R² if it alone takes this much off it, or gives this much of it."""

MOST_BINS, ROWS_PER_BIN = 10, 10
MOST_ROC_POINTS = 200


class Targets(Protocol):
    """The rows that are scored, each (n,)."""

    @property
    def y(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def trials(self) -> Array: ...


def errors(mean: Array, y: Array) -> Array:
    """|y − mean|. A row with no mean, as an inverse link can leave, is infinitely far off."""
    return np.where(np.isnan(mean), np.inf, np.abs(y - mean))


def median_error(mean: Array, outcomes: Targets) -> float:
    """The weighted median of |y − mean|, which no row can move further than to the next row's error."""
    error = errors(mean, outcomes.y)
    order = np.argsort(error)
    share = np.cumsum(outcomes.weights[order]) / outcomes.weights.sum()
    return float(error[order[np.searchsorted(share, [0.5 - 1e-12, 0.5 + 1e-12])]].mean())


def ruling_rows(mean: Array, outcomes: Targets) -> Index:
    """The rows that rule R²: those that drag it down, worst first, or else the one that holds it up.

    R² is a sum over rows: each adds what its prediction saves of the squared error of guessing the target's average.
    """
    y, weights = outcomes.y, outcomes.weights
    guessed = weights * (y - np.average(y, weights=weights)) ** 2
    with np.errstate(all="ignore"):
        cost = (weights * errors(mean, y) ** 2 - guessed) / guessed.sum()
    ruling = np.flatnonzero(cost > RULING_COST)
    if not ruling.size and cost.sum() < 0:
        return np.flatnonzero(cost < -RULING_GAIN)
    return ruling[np.argsort(-cost[ruling], kind="stable")]


def brier(probability: Array, outcomes: Targets) -> float:
    """The mean squared difference between a trial's probability and its outcome, 0 or 1."""
    y, weights, trials = outcomes.y, outcomes.weights, outcomes.trials
    return float(weights @ (y * (1 - probability) ** 2 + (trials - y) * probability**2) / (weights @ trials))


def roc_curve(probability: Array, outcomes: Targets) -> list[dict[str, float | None]]:
    """The rates when a probability of `threshold` or more is called a success, from calling none to calling all."""
    negated, rank = np.unique(-probability, return_inverse=True)
    false, true = (
        np.append(0, np.cumsum(np.bincount(rank, outcomes.weights * counts)))
        for counts in (outcomes.trials - outcomes.y, outcomes.y)
    )
    false, true = false / false[-1], true / true[-1]
    kept = np.arange(len(true))
    if len(kept) > MOST_ROC_POINTS:
        kept = np.unique(np.searchsorted(false + true, np.linspace(0, 2, MOST_ROC_POINTS)))
    return [
        {"threshold": -negated[at - 1] if at else None, "sensitivity": true[at], "specificity": 1 - false[at]}
        for at in kept
    ]


def calibration_curve(probability: Array, outcomes: Targets) -> list[dict[str, float]]:
    """Bins of about equally many rows, each with Wilson's 90% interval for its share of successes.

    A weight adds no evidence, so the interval rests on Kish's effective number of trials.
    """
    count = int(np.clip(len(probability) // ROWS_PER_BIN, 2, MOST_BINS))
    bins = np.searchsorted(np.quantile(probability, np.arange(1, count) / count), probability)
    curve = []
    for at in (bins == each for each in np.unique(bins[outcomes.weights > 0])):
        weights, trials = outcomes.weights[at], outcomes.trials[at]
        observed = weights @ outcomes.y[at] / (weights @ trials)
        pull = ndtri(0.95) ** 2 * (weights**2 @ trials) / (weights @ trials) ** 2
        half = np.sqrt(pull * observed * (1 - observed) + pull**2 / 4)
        low, high = np.clip((observed + pull / 2 + np.array([-half, half])) / (1 + pull), 0, 1)
        predicted = np.average(probability[at], weights=weights * trials)
        curve.append({"rows": int(at.sum()), "predicted": predicted, "observed": observed, "low": low, "high": high})
    return curve
