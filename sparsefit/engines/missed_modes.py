"""Modes that no chain visited, in which two correlated predictors are both large.

R-hat cannot see such a mode, but the draws can weigh it. The mode is where both are beyond two standard errors, with
signs that nearly cancel. Given the rest of a draw, let Z₁ be the posterior's mass there and Z₀ its mass elsewhere. The
mean of Z₁/Z₀ over the draws outside the mode is the odds of the mode against them. A finite sample seldom overestimates
a mean of positive terms by much (Markov's inequality), so a sound fit is seldom accused.

Each Z is found by importance sampling around its peak, with the unpenalized coefficients, the draw's largest other
coefficients and the dispersion free to follow. Left fixed, they would hide most of the mode's mass.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sparsefit.arrays import Array, Index, Mask
from sparsefit.engines.pairs import large_variances, promising_pairs
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Prior

SCREEN_LOG_ODDS = -6.0
WEIGHED = 3  # pairs from each screen
VISITED = 0.1  # a mode with this share of the draws was found, and R-hat judges whether the chains agree on its weight
FIRST_DRAWS, MOST_DRAWS, CELLS = 8, 64, 400_000  # tall tables use fewer draws, so that draws by rows stay below CELLS
HOPELESS_LOG_ODDS = -8.0  # in the first draws
FOLLOWERS = 8  # other penalized coefficients
NEWTON_STEPS, SAMPLES = 12, 12


@dataclass(frozen=True)
class MissedMode:
    predictors: tuple[str, str]
    correlation: float
    log_odds: float


def find_missed_modes(design: Design, prior: Prior, draws: Draws) -> list[MissedMode]:
    """The pairs whose mode holds more of the posterior than all that the draws cover, the heaviest first."""
    if not design.neighbours.first.size:
        return []
    few = draws.thinned(int(np.clip(CELLS // design.y.size, 4, MOST_DRAWS)))
    weighed, missed = set(), []
    for afresh in (False, True):
        pairs = promising_pairs(design, prior, few, SCREEN_LOG_ODDS, afresh=afresh)
        unvisited = (
            pair
            for pair in pairs
            if tuple(pair) not in weighed and _visited(design, prior, draws, pair).mean() < VISITED
        )
        for _, pair in zip(range(WEIGHED), unvisited, strict=False):
            weighed.add(tuple(pair))
            if (
                log_odds(design, prior, few.thinned(FIRST_DRAWS), pair) > HOPELESS_LOG_ODDS
                and (odds := log_odds(design, prior, few, pair)) > 0
            ):
                names = design.names[pair[0]], design.names[pair[1]]
                missed.append(MissedMode(names, _correlation(design, pair), odds))
    return sorted(missed, key=lambda mode: -mode.log_odds)


def _correlation(design: Design, pair: Index) -> float:
    neighbours = design.neighbours
    columns = design.x[:, pair].T * neighbours.root_weights
    first, second = columns - columns @ neighbours.basis @ neighbours.basis.T
    return float(first @ second / neighbours.lengths[pair].prod())


def _in_mode(design: Design, prior: Prior, pair: Index, beta: Array, dispersion: Dispersion) -> Mask:
    """(draws, k), for the pair's coefficients `beta` of shape (draws, k, 2)."""
    noise = design.family.pseudo_variance(prior.mean_y, dispersion)
    sizes = beta * np.sqrt(prior.sum_squares[pair] / np.reshape(noise, (-1, 1, 1)))
    return (sizes.prod(axis=2) * _correlation(design, pair) < 0) & (np.abs(sizes).min(axis=2) > 2)


def _visited(design: Design, prior: Prior, draws: Draws, pair: Index) -> Mask:
    beta = draws.beta[:, :, pair].reshape(-1, 1, 2)
    return _in_mode(design, prior, pair, beta, draws.dispersion(design.family))[:, 0]


def log_odds(design: Design, prior: Prior, draws: Draws, pair: Index) -> float:
    """Of the mode against the draws outside it, or −∞ where that cannot be computed."""
    with np.errstate(all="ignore"):
        try:
            given = _Conditional(design, prior, draws, pair)
            (both, beta, dispersion), *others = (given.sample(large) for large in ([0, 1], [0], [1], []))
        except np.linalg.LinAlgError:
            return -np.inf
        inside = _in_mode(design, prior, pair, beta, dispersion)
        elsewhere = np.hstack([np.where(inside, -np.inf, both), *(masses for masses, _, _ in others)])
        ratios = logsumexp(np.where(inside, both, -np.inf), axis=1) - logsumexp(elsewhere, axis=1)
    ratios[_visited(design, prior, draws, pair)] = -np.inf
    # The largest is left out, so that one odd draw, or one bad approximation, cannot accuse a fit.
    ratios = np.sort(np.where(np.isfinite(ratios), ratios, -np.inf))[:-1]
    return float(np.logaddexp.reduce(ratios) - np.log(draws.size))


class _Conditional:
    """For each of S draws, the posterior of a pair and its followers, given all else. Arrays have the draws first."""

    def __init__(self, design: Design, prior: Prior, draws: Draws, pair: Index) -> None:
        self._design, self._rng = design, np.random.default_rng(0)
        size, n = draws.size, design.y.size
        beta = draws.beta.reshape(size, -1)
        strength = np.abs(beta) * np.sqrt(prior.sum_squares)
        strength[:, pair] = -1
        count = min(FOLLOWERS, n // 10, beta.shape[1] - 2)
        followers = np.argpartition(-strength, count, axis=1)[:, :count]
        picked = np.hstack([followers, np.tile(pair, (size, 1))])
        values = np.take_along_axis(beta, picked, axis=1)
        intercept = [draws.flat("intercept")] if design.intercept else []
        unpenalized = design.unpenalized.T

        self._columns = np.concatenate(
            [np.broadcast_to(unpenalized, (size, *unpenalized.shape)), design.x.T[picked]], axis=1
        )
        self._start = np.hstack([*intercept, draws.gamma.reshape(size, design.u.shape[1]), values])
        self._rest = draws.eta(design) - (self._start[:, None] @ self._columns)[:, 0]
        self._dispersion = draws.dispersion(design.family)
        # A follower's own square stands in for its prior variance, which is not among the draws.
        scales = prior.unpenalized_scales(design.u.shape[1], design.intercept)
        self._variance = np.hstack([np.tile(scales**2, (size, 1)), np.maximum(values[:, :count] ** 2, 1e-100)])
        information = prior.information(
            design.family, {name: np.median(each) for name, each in self._dispersion.items()}
        )
        shared = {name: draws.flat(name) for name in draws.parameters}
        self._large, self._mass = large_variances(prior, float(information[pair].mean()), shared)

    def sample(self, large: list[int]) -> tuple[Array, Array, Dispersion]:
        """With a large prior variance for those of the pair in `large`, and the others zero: the log importance
        weights (S, SAMPLES) up to a constant, the samples of those coefficients, and the dispersion at the peak.
        """
        free = self._variance.shape[1]
        used = [*range(free), *(free + k for k in large)]
        columns, theta = self._columns[:, used], self._start[:, used]
        # While the peak is sought, the pair has the widest normal prior that its own is mixed from.
        widest = np.where(self._mass > 0, self._large, self._large[0]).max(axis=1, keepdims=True)
        precision = 1 / np.hstack([self._variance, np.repeat(widest, len(large), axis=1)])
        theta, dispersion, bend = self._peak(columns, theta, precision)

        root = np.linalg.cholesky(bend)
        noise = self._rng.standard_normal((len(theta), len(used), SAMPLES))
        thetas = theta[:, None] + np.linalg.solve(root.mT, noise).mT
        log_proposal = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)[:, None] - (noise**2).sum(axis=1) / 2
        log_prior = -(thetas[:, :, :free] ** 2 / self._variance[:, None]).sum(axis=2) / 2
        for k in range(free, len(used)):
            density = np.log(self._mass / np.sqrt(self._large))[:, None] - thetas[:, :, k, None] ** 2 / self._large / 2
            log_prior += logsumexp(density, axis=2)
        small = (2 - len(large)) * np.log1p(-np.minimum(self._mass.sum(axis=1), 1 - 1e-3))
        log_lik = np.stack([self._log_lik(columns, each, dispersion) for each in thetas.transpose(1, 0, 2)], axis=1)
        return log_lik + log_prior - log_proposal + small[:, None], thetas[:, :, free:], dispersion

    def _eta(self, columns: Array, theta: Array) -> Array:
        return self._rest + (theta[:, None] @ columns)[:, 0]

    def _log_lik(self, columns: Array, theta: Array, dispersion: Dispersion) -> Array:
        design = self._design
        total = (
            design.family.log_likelihood(design.y, self._eta(columns, theta), dispersion, design.trials)
            @ design.weights
        )
        return np.where(np.isnan(total), -np.inf, total)

    def _peak(self, columns: Array, theta: Array, precision: Array) -> tuple[Array, Dispersion, Array]:
        """By Fisher scoring with step halving: the coefficients, the dispersion and the log posterior's curvature."""
        design, dispersion = self._design, dict(self._dispersion)

        def height(theta: Array) -> Array:
            return self._log_lik(columns, theta, dispersion) - (precision * theta**2).sum(axis=1) / 2

        for _ in range(NEWTON_STEPS):
            information, score = design.family.slopes(design.y, self._eta(columns, theta), dispersion, design.trials)
            curvature = np.nan_to_num(np.broadcast_to(information * design.weights, score.shape), posinf=0)
            bend = (columns * curvature[:, None]) @ columns.mT
            bend += (precision + 1e-12 * np.diagonal(bend, axis1=1, axis2=2))[:, :, None] * np.eye(theta.shape[1])
            slope = (columns @ np.nan_to_num(score * design.weights)[:, :, None])[:, :, 0] - precision * theta
            step, before = np.linalg.solve(bend, slope[:, :, None])[:, :, 0], height(theta)
            for _ in range(8):
                if not (worse := ~(height(theta + step) >= before - 1e-6)).any():
                    break
                step[worse] /= 4
            theta = theta + np.where(worse[:, None], 0, step)
            for name in design.family.dispersion[:1]:
                dispersion[name] = self._better_dispersion(columns, theta, dispersion, name)
            if not (height(theta) - before > 0.05).any():
                break
        return theta, dispersion, bend

    def _better_dispersion(self, columns: Array, theta: Array, dispersion: Dispersion, name: str) -> Array:
        """One bounded Newton step in its logarithm, by finite differences."""
        below, at, above = (
            self._log_lik(columns, theta, {**dispersion, name: dispersion[name] * np.exp(shift)})
            for shift in (-0.01, 0, 0.01)
        )
        slope, bend = (above - below) / 0.02, (2 * at - above - below) / 0.01**2
        return dispersion[name] * np.exp(np.nan_to_num(np.clip(slope / np.maximum(bend, 1), -0.5, 0.5)))[:, None]
