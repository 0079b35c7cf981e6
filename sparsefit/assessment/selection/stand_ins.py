"""Which correlated predictors could take a chosen one's place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsefit.assessment.selection.projector import Projector, Targets

LEAST_CORRELATION = 0.5
LEAST_RECOVERED = 0.5
TRIED, LISTED = 50, 5


class Exchange(NamedTuple):
    column: int
    correlation: float
    recovered: float


def stand_ins(projector: Projector, targets: Targets, chosen: Sequence[int], column: int) -> list[Exchange]:
    """Drops `column` from `chosen`, and measures how much of that loss each of its closest correlates wins back."""
    rest = [each for each in chosen if each != column]
    start, without = projector.project(rest, targets, projector.start(targets))
    share, x = projector.weights / projector.weights.sum(), projector.x
    # The columns have a mean square of 1, and are centred only where there is an intercept.
    means = share @ x
    spreads = np.sqrt(np.maximum(1 - means**2, 1e-12))
    correlation = np.clip(((share * x[:, column]) @ x - means * means[column]) / (spreads * spreads[column]), -1, 1)
    correlation[list(chosen)] = 0
    closest = np.argsort(-np.abs(correlation), kind="stable")[:TRIED]
    closest = closest[np.abs(correlation[closest]) >= LEAST_CORRELATION]
    gains = without - projector.extend(rest, np.append(column, closest), targets, start)[1]
    if not gains[0] > 0:
        return []
    found = [Exchange(int(j), correlation[j], gain / gains[0]) for j, gain in zip(closest, gains[1:], strict=True)]
    return sorted((each for each in found if each.recovered >= LEAST_RECOVERED), key=lambda e: -e.recovered)[:LISTED]
