"""The forward search: at each step, add the predictor whose projection comes closest to the reference.

Two correlated predictors can explain much together and nothing alone, so each step also looks at pairs.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.selection.projector import Projector, Targets
from sparsefit.model.neighbours import Neighbours, find_neighbours, pair_gains, pair_quadratics

FIRST_BATCH = 16
SAFETY = 1.5
"""A candidate is passed over if it would lose even with this much more luck than the luckiest one tried."""

PROBED, LEAST_REACH = 512, 3.0
"""With a slack of s times its predicted gain, a candidate may hope for 1/(1 − reach · s) times that gain.

For a loss that is flatter by the same factor everywhere, the reach is 1. It grows with what the candidates achieve.
"""

SCREENED_PAIRS = 100
PAIR_MARGIN = 1.5
"""A pair is added as one if it gains this many times what the next two single steps would."""


def forward_search(
    projector: Projector, targets: Targets, size: int, *, exhaustive: bool = False, neighbours: Neighbours | None = None
) -> list[int]:
    """The first `size` predictors, as columns of `projector.x`."""
    chosen: list[int] = []
    coefficients, loss = projector.project(chosen, targets, projector.start(targets))
    size = min(size, projector.x.shape[1])
    neighbours = neighbours or find_neighbours(projector.x, projector.fixed, projector.weights)
    while len(chosen) < size:
        best, extended, lower = _best_addition(projector, targets, chosen, coefficients, loss, exhaustive)
        added = [best]
        if len(chosen) + 2 <= size and (pair := _promising_pair(projector, neighbours, targets, chosen, coefficients)):
            to_beat = loss - 2 * (loss - lower)
            paired, lowest = projector.project([*chosen, *pair], targets, coefficients, None if exhaustive else to_beat)
            if lowest < to_beat:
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
    queue = np.delete(np.arange(len(predicted)), chosen)
    if exhaustive:
        return _best_of(queue, *projector.extend(chosen, queue, targets, start))
    # For least squares the prediction is exact, but for the ridge.
    batch, safety = (2, 1.0) if projector.linear else (FIRST_BATCH // (1 + projector.has_slack), SAFETY)
    best, luck, reach = (int(queue[0]), start, np.inf), 1.0, LEAST_REACH
    while len(queue):
        candidates, queue = _largest(predicted, queue, batch)
        batch = PROBED if projector.has_slack else min(2 * batch, 128)
        slack = np.full(len(candidates), np.inf)
        if projector.has_slack:
            slack = projector.slack(targets, chosen, start, candidates) / np.maximum(predicted[candidates], 1e-300)
            if best[2] < np.inf:
                hopeless = predicted[candidates] <= (loss - best[2]) * (1 - reach * slack)
                luck = max(luck, 1 + slack[hopeless].max(initial=0))
                candidates, slack = candidates[~hopeless], slack[~hopeless]
        if len(candidates):
            coefficients, losses = projector.extend(chosen, candidates, targets, start, best[2])
            best = min(best, _best_of(candidates, coefficients, losses), key=lambda each: each[2])
            if (gain := loss - best[2]) <= 1e-12 * abs(loss):  # nothing is left to explain
                break
            lucks = np.maximum((loss - losses) / np.maximum(predicted[candidates], 1e-3 * gain), 1)
            luck = max(luck, float(lucks.max()))
            reach = max(reach, SAFETY * float(np.max((1 - 1 / lucks) / np.maximum(slack, 1e-3))))
        queue = queue[predicted[queue] * luck * safety > loss - best[2]]
    return best


def _largest(predicted: Array, queue: Index, count: int) -> tuple[Index, Index]:
    """Those that are predicted to gain most, in that order with the earlier of equals first, and the rest."""
    gains = np.nan_to_num(predicted[queue], nan=-np.inf)
    near = np.flatnonzero(gains >= np.partition(gains, -min(count, len(gains)))[-min(count, len(gains))])
    taken = near[np.argsort(-gains[near], kind="stable")[:count]]
    return queue[taken], np.delete(queue, taken)


def _best_of(candidates: Index, coefficients: Array, losses: Array) -> tuple[int, Array, float]:
    at = int(np.argmin(losses))
    return int(candidates[at]), coefficients[at], float(losses[at])
