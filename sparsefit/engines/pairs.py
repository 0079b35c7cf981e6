"""Which pairs of predictors may have a mode of their own, in which both are large.

This is a screen by a quadratic approximation, quick and generous. It tells the Gibbs engine where to propose, and the
search for missed modes where to look.
"""

from collections.abc import Mapping

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.neighbours import pair_gains, pair_quadratics
from sparsefit.model.priors.base import Prior

SCREENED, WEIGHED = 100, 30  # by their residuals' correlations, and then by their prior too
LEAST_EXCESS = 3.0  # of a pair's log-likelihood over its columns' alone; with less, one of them leads to the other
# A coefficient is large if its prior variance exceeds this many squared standard errors. These edges divide that range.
_EDGES = 4.0 * np.exp(0.5 * np.arange(33))


def large_variances(prior: Prior, information: float, shared: Mapping[str, Array]) -> tuple[Array, Array]:
    """Prior variances (M,) of a large coefficient, and their probabilities (draws, M) given each draw's scales."""
    edges = _EDGES / information
    tail = prior.variance_tail(edges, shared)
    return np.sqrt(edges[:-1] * edges[1:]), np.maximum(-np.diff(tail, axis=-1), 0)


def promising_pairs(
    design: Design, prior: Prior, draws: Draws, least_log_odds: float, *, afresh: bool = False
) -> Index:
    """(pairs, 2), best first: those that would explain the draws' mean residuals, with at least these rough odds.

    With `afresh`, the residuals are those without any penalized predictor, since other predictors that have taken a
    pair's place hide part of what it explains.
    """
    family, rows = design.family, float(design.weights @ design.trials)
    if not design.neighbours.first.size:
        return np.empty((0, 2), dtype=np.intp)
    if afresh:
        eta = family.linear_predictor(design.mean_y) + design.offset - np.average(design.offset, weights=design.weights)
        information, score = family.slopes(
            design.y, eta[None], family.guess_dispersion(design.mean_y, design.sd_y), design.trials
        )
    else:
        information, score = family.slopes(design.y, draws.eta(design), draws.dispersion(family), design.trials)
    curvature, score = (
        design.weights * np.nan_to_num(np.broadcast_to(each, score.shape).mean(axis=0), posinf=0, neginf=0)
        for each in (information, score)
    )
    pairs = design.neighbours.suppressors(score, SCREENED)
    slope, bend, total = pair_quadratics(design.x, pairs, design.unpenalized, score, curvature)
    together, alone = pair_gains(slope, bend)
    # As if the noise level could fall to suit the pair, which a quadratic at the present one leaves out.
    free = -rows / 2 * np.log1p(-np.clip(2 * together / max(total, 1e-300), 0, 1 - 1e-9))
    sharper = np.maximum(free / np.maximum(together, 1e-300), 1)
    kept = np.flatnonzero(sharper * (together - alone.sum(axis=1)) > LEAST_EXCESS)
    kept = kept[np.argsort(-(free - sharper * alone.max(axis=1))[kept], kind="stable")[:WEIGHED]]
    shared = {name: draws.flat(name) for name in draws.parameters}
    log_odds = np.array([_log_odds(prior, shared, sharper[k] * slope[k], sharper[k] * bend[k]) for k in kept])
    order = np.argsort(-log_odds, kind="stable")
    return pairs[kept[order][log_odds[order] > least_log_odds]]


def _log_odds(prior: Prior, shared: Mapping[str, Array], slope: Array, bend: Array) -> float:
    """Of both coefficients being large against at most one, if the log-likelihood were hᵀb − bᵀHb/2."""
    variance, mass = large_variances(prior, bend.trace() / 2, shared)
    first, second = bend[0, 0] + 1 / variance[:, None], bend[1, 1] + 1 / variance
    determinant = np.maximum(first * second - bend[0, 1] ** 2, 1e-300)
    peak = (second * slope[0] ** 2 + first * slope[1] ** 2 - 2 * bend[0, 1] * slope.prod()) / determinant
    precision = bend.diagonal()[:, None] + 1 / variance
    with np.errstate(divide="ignore"):
        both = np.log(mass.T @ mass / len(mass)) + (peak - np.log(determinant * np.outer(variance, variance))) / 2
        one = np.log(mass.mean(axis=0)) + (slope[:, None] ** 2 / precision - np.log(precision * variance)) / 2
    return float(np.logaddexp.reduce(both, axis=None) - np.logaddexp.reduce(one, axis=None, initial=0.0))
