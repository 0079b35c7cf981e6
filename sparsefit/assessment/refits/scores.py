"""From held-out predictions to elpd and the family's own scores, and when a difference counts."""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.predictive import Predictions
from sparsefit.assessment.refits.ruling import ruling_r2
from sparsefit.assessment.results import Difference, Scores
from sparsefit.model.families.base import Family, Outcomes

SMALL_DIFFERENCE = 4.0
"""Models that predict almost alike have a tiny standard error, which any steady speck of a difference would exceed."""


def total(values: Array, outcomes: Outcomes) -> Difference:
    """The weighted sum, and its standard error with groups as the independent units.

    With unit weights and no groups that is √(n · var), as in Vehtari, Gelman & Gabry (2017).
    """
    weights = outcomes.weights
    values = np.clip(values, -1e100, 1e100)  # the squares must not overflow
    deviations = np.bincount(outcomes.groups, weights * (values - np.average(values, weights=weights)))
    variance = deviations @ deviations * len(deviations) / max(len(deviations) - 1, 1)
    return Difference(elpd=float(weights @ values), se=float(np.sqrt(variance)))


def is_clear(difference: Difference) -> bool:
    """Whether the first model is ahead beyond reasonable doubt."""
    return difference.elpd > max(2 * difference.se, SMALL_DIFFERENCE)


def score(
    family: Family,
    predictions: Predictions,
    outcomes: Outcomes,
    numbers: Index | None = None,
    *,
    constant: bool = False,
) -> Scores:
    """`numbers` are the rows' in the table, if not 1, 2, …. `constant` marks a model with one prediction for all."""
    elpd = total(predictions.lpd, outcomes)
    own = family.scores(predictions.mean, outcomes, constant=constant, profile=predictions.profile)
    ruling = np.sort(ruling_r2(family, predictions.mean, outcomes))
    own["ruled_by"] = (ruling + 1 if numbers is None else numbers[ruling]).tolist()
    return Scores(elpd=elpd.elpd, elpd_se=elpd.se, mlpd=elpd.elpd / outcomes.weights.sum(), **own)
