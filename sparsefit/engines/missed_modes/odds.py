"""Two cautious estimates of the odds of a pair's mode against the draws.

The mode is where both coefficients are beyond two standard errors, with signs that nearly cancel.
"""

import numpy as np
from scipy.special import logsumexp

from sparsefit.arrays import Array, Index, Mask
from sparsefit.engines.missed_modes.conditional import FOLLOWERS, Conditional
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Prior

UNCOUNTED = 6.0  # the log evidence that a sparse model would pay for its τ and its dispersion, which are held still
NEARLY_NORMAL = 0.4  # the sd of a row's η
MOST_FLATTERY = 2.0  # of one row's log density, beyond which the normal approximation is the more doubtful
_NODES = np.linspace(-4, 4, 81)


def correlation(design: Design, pair: Index) -> float:
    neighbours = design.neighbours
    columns = design.x[:, pair].T * neighbours.root_weights
    first, second = columns - columns @ neighbours.basis @ neighbours.basis.T
    return float(first @ second / neighbours.lengths[pair].prod())


def _in_mode(design: Design, prior: Prior, pair: Index, beta: Array, dispersion: Dispersion) -> Mask:
    """(draws, k), for the pair's coefficients `beta` of shape (draws, k, 2)."""
    noise = design.family.pseudo_variance(prior.mean_y, dispersion)
    sizes = beta * np.sqrt(prior.sum_squares[pair] / np.reshape(noise, (-1, 1, 1)))
    return (sizes.prod(axis=2) * correlation(design, pair) < 0) & (np.abs(sizes).min(axis=2) > 2)


def visited(design: Design, prior: Prior, draws: Draws, pair: Index) -> Mask:
    beta = draws.beta[:, :, pair].reshape(-1, 1, 2)
    return _in_mode(design, prior, pair, beta, draws.dispersion(design.family))[:, 0]


def log_odds(design: Design, prior: Prior, draws: Draws, pair: Index) -> float:
    """Of adding the pair to the draws, or −∞ where that cannot be computed.

    Given the rest of a draw, let Z₁ be the posterior's mass in the mode and Z₀ its mass elsewhere. The mean of Z₁/Z₀
    over the draws outside the mode is its odds. A finite sample seldom overestimates a mean of positive terms by much
    (Markov's inequality), so a sound fit is seldom accused.
    """
    with np.errstate(all="ignore"):
        try:
            given = Conditional(design, prior, draws, pair)
            both, beta, dispersion = given.sample([0, 1])
            if not (inside := _in_mode(design, prior, pair, beta, dispersion)).any():
                return -np.inf  # as on most tall tables, where the other three samples would be slow
            others = [given.sample(large) for large in ([0], [1], [])]
        except np.linalg.LinAlgError:
            return -np.inf
        elsewhere = np.hstack([np.where(inside, -np.inf, both), *(masses for masses, _, _ in others)])
        ratios = np.logaddexp.reduce(np.where(inside, both, -np.inf), axis=1) - np.logaddexp.reduce(elsewhere, axis=1)
    ratios[visited(design, prior, draws, pair)] = -np.inf
    # The largest is left out, so that one odd draw, or one bad approximation, cannot accuse a fit.
    ratios = np.sort(np.where(np.isfinite(ratios), ratios, -np.inf))[:-1]
    return float(np.logaddexp.reduce(ratios) - np.log(draws.size))


def log_odds_in_place_of_many(design: Design, prior: Prior, draws: Draws, pair: Index) -> float:
    """Of the pair, with the draws' few certain predictors, in place of all their others.

    Many small coefficients can together mimic a pair, and then leave nothing for it to explain. So the evidence of the
    sparse model is set against the draws' leave-one-out density. That is the higher of the two measures as a rule,
    since evidence predicts each row from the rows before it alone.
    """
    beta, few = draws.beta.reshape(draws.size, -1), draws.thinned(4)
    certainty = np.abs(beta.mean(axis=0)) / (beta.std(axis=0) + 1e-300)
    certain = np.setdiff1d(np.argsort(-certainty)[:FOLLOWERS], pair)
    certain = certain[certainty[certain] > 3]
    sparse = np.zeros_like(few.beta)
    sparse[:, :, certain] = few.beta[:, :, certain]
    central = prior.central(design.family, few.dispersion(design.family))
    central = {name: np.broadcast_to(value, (few.size, 1)).reshape(few.shape) for name, value in central.items()}
    start = Draws(sparse, few.gamma, {**few.parameters, **central}, shift=few.shift)
    with np.errstate(all="ignore"):
        try:
            given = Conditional(design, prior, start, pair)
            masses, values, dispersion = given.sample([0, 1])
        except np.linalg.LinAlgError:
            return -np.inf
        masses = logsumexp(np.where(_in_mode(design, prior, pair, values, dispersion), masses, -np.inf), axis=1)
        others = beta.shape[1] * np.log1p(-given.share_large) + certain.size * np.log(given.share_large)
        odds = float(np.median(masses + others) - UNCOUNTED - _leave_one_out(design, draws))
    return odds if np.isfinite(odds) else -np.inf


def _leave_one_out(design: Design, draws: Draws) -> float:
    """By importance sampling, which flatters a row whose η follows its own target. Where η is pinned down well enough
    to be nearly normal, its own likelihood is instead divided out of that normal (Vehtari et al. 2016).
    """
    family, eta, dispersion = design.family, draws.eta(design), draws.dispersion(design.family)
    information, score = (
        design.weights * np.broadcast_to(each, eta.shape).mean(axis=0)
        for each in family.slopes(design.y, eta, dispersion, design.trials)
    )
    precision = np.maximum(1 / eta.var(axis=0) - information, 0.05 / eta.var(axis=0))
    nodes = eta.mean(axis=0) - score / precision + _NODES[:, None] / np.sqrt(precision)
    typical = {name: np.median(values) for name, values in dispersion.items()}
    log_lik = design.weights * family.log_likelihood(design.y, nodes, typical, design.trials)
    divided = logsumexp(log_lik - _NODES[:, None] ** 2 / 2, axis=0) - logsumexp(-(_NODES**2) / 2)
    inverse = -design.weights * family.log_likelihood(design.y, eta, dispersion, design.trials)
    sampled = np.log(draws.size) - logsumexp(inverse, axis=0)
    return float(np.where(eta.std(axis=0) < NEARLY_NORMAL, np.maximum(divided, sampled - MOST_FLATTERY), sampled).sum())
