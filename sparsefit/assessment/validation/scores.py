"""From held-out predictions to elpd, AUC, accuracy, RMSE and R², and when a difference counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.predictive import Predictions
from sparsefit.assessment.validation.results import Difference, Scores

SMALL_DIFFERENCE = 4.0
"""Models that predict almost alike have a tiny standard error, which any steady speck of a difference would exceed."""


@dataclass(frozen=True)
class Outcomes:
    """The rows that are scored, in the user's units."""

    binomial: bool
    y: Array
    weights: Array
    trials: Array
    groups: Index  # rows of one group are not independent
    folds: Index | None  # None: each row was left out alone


def total(values: Array, outcomes: Outcomes) -> Difference:
    """The weighted sum, and its standard error with groups as the independent units.

    With unit weights and no groups that is √(n · var), as in Vehtari, Gelman & Gabry (2017).
    """
    weights = outcomes.weights
    values = np.clip(values, -1e100, 1e100)  # the squares must not overflow
    deviations = np.bincount(outcomes.groups, weights * (values - np.average(values, weights=weights)))
    variance = deviations @ deviations * len(deviations) / (len(deviations) - 1)
    return Difference(elpd=float(weights @ values), se=float(np.sqrt(variance)))


def is_clear(difference: Difference) -> bool:
    """Whether the first model is ahead beyond reasonable doubt."""
    return difference.elpd > max(2 * difference.se, SMALL_DIFFERENCE)


def score(predictions: Predictions, outcomes: Outcomes, *, constant: bool = False) -> Scores:
    """`constant` marks a model that makes one prediction for all rows.

    Its held-out predictions vary only because the training rows do, always against the held-out class, which would
    make it look worse than guessing. So its AUC is 0.5, and its accuracy that of naming the commoner class.
    """
    y, weights, trials, mean = outcomes.y, outcomes.weights, outcomes.trials, predictions.mean
    fit: dict[str, Any]
    if not outcomes.binomial:
        with np.errstate(all="ignore"):
            error = np.average((y - mean) ** 2, weights=weights)
            variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
            fit = {"rmse": np.sqrt(error), "r2": 1 - error / variance}
    elif constant:
        share = weights @ y / (weights @ trials)
        fit = {"auc": 0.5, "accuracy": max(share, 1 - share)}
    else:
        right = np.where(mean == 0.5, trials / 2, np.where(mean > 0.5, y, trials - y))
        fit = {"auc": auc(mean, outcomes), "accuracy": weights @ right / (weights @ trials)}
    elpd = total(predictions.lpd, outcomes)
    return Scores(elpd=elpd.elpd, elpd_se=elpd.se, mlpd=elpd.elpd / weights.sum(), **fit)


def folds_have_both_classes(outcomes: Outcomes) -> bool:
    if outcomes.folds is None:
        return False
    successes, trials = np.bincount(outcomes.folds, outcomes.y), np.bincount(outcomes.folds, outcomes.trials)
    return bool(np.all((successes > 0) & (successes < trials)))


def auc(probability: Array, outcomes: Outcomes) -> float:
    """The share of (success, failure) pairs in the right order, ties counting half.

    Holding out a success lowers the training rows' share of successes and with it the prediction, so pairs from
    different refits are biased towards the wrong order. Only pairs within a fold count, where every fold has some.
    """
    successes, failures = outcomes.weights * outcomes.y, outcomes.weights * (outcomes.trials - outcomes.y)
    within = outcomes.folds is not None and folds_have_both_classes(outcomes)
    folds = outcomes.folds if outcomes.folds is not None and within else np.zeros(len(probability), dtype=np.intp)
    right = pairs = 0.0
    for fold in range(folds.max() + 1):
        at = folds == fold
        rank = np.unique(probability[at], return_inverse=True)[1]
        up, down = np.bincount(rank, successes[at]), np.bincount(rank, failures[at])
        right += float(up @ (np.cumsum(down) - down / 2))
        pairs += up.sum() * down.sum()
    return right / pairs
