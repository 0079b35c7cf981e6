"""The forward search: at each step, add the predictor whose projection comes closest to the reference.

Two correlated predictors can explain much together and nothing alone, so each step also looks at pairs.
"""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.projector import Projector, Targets
from sparsefit.model.neighbours import Neighbours, find_neighbours, pair_gains, pair_quadratics

FIRST_BATCH = 16
SAFETY = 1.5
"""A candidate is passed over if it would lose even with this much more luck than the luckiest one tried."""

SCREENED_PAIRS = 100
PAIR_MARGIN = 1.5
"""A pair is added as one if it gains this many times what the next two single steps would."""


def forward_search(projector: Projector, targets: Targets, size: int, *, exhaustive: bool = False) -> list[int]:
    """The first `size` predictors, as columns of `projector.x`."""
    chosen: list[int] = []
    coefficients, loss = projector.project(chosen, targets, projector.start(targets))
    size = min(size, projector.x.shape[1])
    neighbours = find_neighbours(projector.x, projector.fixed, projector.weights)
    while len(chosen) < size:
        best, extended, lower = _best_addition(projector, targets, chosen, coefficients, loss, exhaustive)
        added = [best]
        if len(chosen) + 2 <= size and (pair := _promising_pair(projector, neighbours, targets, chosen, coefficients)):
            paired, lowest = projector.project([*chosen, *pair], targets, coefficients)
            if loss - lowest > 2 * (loss - lower):
                in_turn = _best_addition(projector, targets, [*chosen, best], extended, lower, exhaustive)[2]
                if loss - lowest > PAIR_MARGIN * (loss - in_turn):
                    added, extended, lower = pair, paired, lowest
        chosen, coefficients, loss = [*chosen, *added], extended, lower
    return chosen


def _promising_pair(
    projector: Projector, neighbours: Neighbours, targets: Targets, chosen: list[int], coefficients: Array
) -> list[int]:
    """The two correlated predictors that promise most, the stronger first, of those that need each other to help."""
    z, best, most = projector.columns(chosen), [], 0.0
    for score, curvature in projector.residuals(targets, chosen, coefficients):
        pairs = neighbours.suppressors(score, SCREENED_PAIRS)
        pairs = pairs[~np.isin(pairs, chosen).any(axis=1)]
        together, alone = pair_gains(*pair_quadratics(projector.x, pairs, z, score, curvature)[:2])
        together[together < 2 * alone.sum(axis=1)] = 0
        if together.max(initial=0) > most:
            at = together.argmax()
            best, most = [int(column) for column in pairs[at, np.argsort(-alone[at])]], together[at]
    return best


def _best_addition(
    projector: Projector, targets: Targets, chosen: list[int], start: Array, loss: float, exhaustive: bool
) -> tuple[int, Array, float]:
    """Projects candidates exactly, in the order of their predicted gains, until none of the rest is in reach."""
    predicted = projector.predicted_gains(targets, chosen, start)
    queue = np.argsort(-predicted, kind="stable")
    queue = queue[~np.isin(queue, chosen)]
    # For least squares the prediction is exact, but for the ridge.
    batch, safety = (2, 1.0) if projector.linear else (FIRST_BATCH, SAFETY)
    best, luck = (int(queue[0]), start, np.inf), 1.0
    while len(queue):
        candidates, queue = queue[:batch], queue[batch:]
        coefficients, losses = projector.extend(chosen, candidates, targets, start, None if exhaustive else best[2])
        at = int(np.argmin(losses))
        if losses[at] < best[2]:
            best = int(candidates[at]), coefficients[at], float(losses[at])
        if not exhaustive:
            gain = loss - best[2]
            if gain <= 1e-12 * abs(loss):  # nothing is left to explain
                break
            luck = max(luck, float(np.max((loss - losses) / np.maximum(predicted[candidates], 1e-3 * gain))))
            queue = queue[predicted[queue] * luck * safety > gain]
        batch = min(2 * batch, 128)
    return best
