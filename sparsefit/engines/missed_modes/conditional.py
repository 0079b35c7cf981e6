"""The posterior's mass with a pair of coefficients large or zero, given the rest of a draw.

It is found by importance sampling around its peak, with the unpenalized coefficients, the draw's largest other
coefficients and the dispersion free to follow. Left fixed, they would hide most of a mode's mass.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.pairs import large_variances
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Prior

FOLLOWERS = 8  # other penalized coefficients
NEWTON_STEPS, SAMPLES = 12, 12
BLOCK_CELLS = 100_000  # samples are weighed together, up to so many values of η


class Conditional:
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
        self.share_large: Array = np.minimum(self._mass.sum(axis=1), 1 - 1e-3)  # under the prior

    def sample(self, large: list[int]) -> tuple[Array, Array, Dispersion]:
        """With a large prior variance for those of the pair in `large`, and the others zero: the log importance
        weights (S, SAMPLES), whose sum is the mass, the samples of those coefficients, and the dispersion at the peak.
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
        variance = self._variance[:, None]
        log_prior = -(thetas[:, :, :free] ** 2 / variance + np.log(variance)).sum(axis=2) / 2 - np.log(SAMPLES)
        for k in range(free, len(used)):
            density = np.log(self._mass / np.sqrt(self._large))[:, None] - thetas[:, :, k, None] ** 2 / self._large / 2
            log_prior += np.logaddexp.reduce(density, axis=2)
        small = (2 - len(large)) * np.log1p(-self.share_large)
        blocks = np.array_split(thetas.swapaxes(0, 1), min(SAMPLES, 1 + SAMPLES * self._rest.size // BLOCK_CELLS))
        log_lik = np.concatenate([self._log_lik(columns, block, dispersion) for block in blocks]).T
        return log_lik + log_prior - log_proposal + small[:, None], thetas[:, :, free:], dispersion

    def _eta(self, columns: Array, theta: Array) -> Array:
        return self._rest + (theta[..., None, :] @ columns)[..., 0, :]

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

        after = height(theta)
        for _ in range(NEWTON_STEPS):
            information, score = design.family.slopes(design.y, self._eta(columns, theta), dispersion, design.trials)
            curvature = np.nan_to_num(np.broadcast_to(information * design.weights, score.shape), posinf=0)
            bend = (columns * curvature[:, None]) @ columns.mT
            bend += (precision + 1e-12 * np.diagonal(bend, axis1=1, axis2=2))[:, :, None] * np.eye(theta.shape[1])
            slope = (columns @ np.nan_to_num(score * design.weights)[:, :, None])[:, :, 0] - precision * theta
            step, before = np.linalg.solve(bend, slope[:, :, None])[:, :, 0], after
            for _ in range(8):
                if not (worse := ~((after := height(theta + step)) >= before - 1e-6)).any():
                    break
                step[worse] /= 4
            theta, after = theta + np.where(worse[:, None], 0, step), np.where(worse, before, after)
            for name in design.family.dispersion[:1]:
                dispersion[name] = self._better_dispersion(columns, theta, dispersion, name)
                after = height(theta)
            if not (after - before > 0.05).any():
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
