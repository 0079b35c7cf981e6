"""The model with no penalized predictor: intercept, unpenalized columns, offset and dispersion, with the fit's priors.

Its posterior is small and close to normal, so importance sampling around the mode draws from it in milliseconds.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from sparsefit.arrays import Array
from sparsefit.assessment.refits.predictive import BLOCK
from sparsefit.errors import InputError
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.families.dispersion import DISPERSIONS
from sparsefit.model.priors.base import Prior

PROPOSAL_DF = 7
LogDensity = Callable[[Array], Array]


def sample_baseline(design: Design, prior: Prior, rng: np.random.Generator) -> Draws:
    """Weighted draws. Each parameter vector θ is the coefficients, then the logs of the dispersions (of ν − 1)."""
    z = np.column_stack([np.ones((len(design.y), int(design.intercept))), design.u])
    scales = prior.unpenalized_scales(design.u.shape[1], design.intercept)
    count = 2 * int(np.clip(5e6 / len(z), 500, 4000))

    def draws(theta: Array, log_weights: Array | None = None) -> Draws:
        parameters = {"intercept": theta[None, :, 0]} if design.intercept else {}
        for at, name in enumerate(design.family.dispersion, len(scales)):
            parameters[name] = np.exp(theta[None, :, at]) + DISPERSIONS[name].lowest
        gamma = theta[None, :, int(design.intercept) : len(scales)]
        return Draws(theta[None, :, :0], gamma, parameters, columns=np.arange(0), importance=log_weights)

    def log_density(thetas: Array) -> Array:
        parts = []
        for theta in np.array_split(thetas, 1 + len(thetas) * len(z) // BLOCK):
            with np.errstate(all="ignore"):
                some = draws(theta)
                dispersion = some.dispersion(design.family)
                total = (
                    design.family.log_likelihood(design.y, some.eta(design), dispersion, design.trials) @ design.weights
                )
                total -= ((theta[:, : len(scales)] / scales) ** 2).sum(axis=1) / 2
                for name, value in dispersion.items():
                    total += DISPERSIONS[name].log_prior(value[:, 0], prior.sigma_scale)
                parts.append(total)
        return np.nan_to_num(np.concatenate(parts), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    theta, root = _first_guess(design, z, scales)
    if not np.isfinite(log_density(theta[None])[0]):
        raise InputError(
            "Without its penalized predictors this model gives the data no density, so it has no baseline to be "
            "judged against. Fit it with an intercept.",
            field="fit",
        )
    if theta.size:
        thetas, log_weights = _importance_sample(log_density, *_laplace(log_density, theta, root), count, rng)
    else:
        thetas, log_weights = np.empty((1, 0)), np.zeros(1)
    return draws(thetas, log_weights)


def effective_draws(draws: Draws) -> float:
    """How many independent draws the weighted ones are worth. A baseline with no parameter is exact."""
    return np.inf if len(draws.log_weights) == 1 else float(1 / np.exp(2 * draws.log_weights).sum())


def _first_guess(design: Design, z: Array, scales: Array) -> tuple[Array, Array]:
    """A θ inside the support, and a rough square root of the posterior covariance."""
    family, mean_y = design.family, design.mean_y
    level = float(family.linear_predictor(mean_y))
    offset = design.offset.min() if family.needs_positive_eta else design.offset.mean()
    if design.intercept:
        coefficients = np.append(level - offset, np.zeros(len(scales) - 1))
    else:
        coefficients = np.linalg.lstsq(z, level - design.offset)[0]
    guesses = family.guess_dispersion(mean_y, design.sd_y)
    counts = design.weights * design.trials
    information = (z.T * counts) @ z / family.pseudo_variance(mean_y, guesses) + np.diag(scales**-2.0)
    theta = np.append(coefficients, [np.log(guesses[name]) for name in family.dispersion])
    root = np.eye(theta.size) / np.sqrt(1 + counts.sum())
    root[: len(scales), : len(scales)] = np.linalg.inv(np.linalg.cholesky(information)).T
    return theta, root


def _laplace(log_density: LogDensity, theta: Array, root: Array) -> tuple[Array, Array]:
    """The mode and the root of its covariance, by Newton's method on finite differences.

    Each step works in the coordinates that the last one whitened, so no unit of the data affects the step sizes.
    """
    h, size = 0.02, theta.size
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    probes = np.concatenate([axes, axes[first] + axes[second]]) * h
    lengths = 0.5 ** np.arange(-2, 14)
    height = log_density(theta[None])[0]
    for _ in range(100):
        up, down = (log_density(theta + sign * probes @ root.T) - height for sign in (1, -1))
        if not np.isfinite(up + down).all():
            root = root / 4
            continue
        bend = -(up + down) / h**2
        curvature = np.diag(bend[:size])
        curvature[first, second] = curvature[second, first] = (bend[size:] - bend[first] - bend[second]) / 2
        values, vectors = np.linalg.eigh(curvature)
        whiten = vectors / np.sqrt(np.maximum(np.abs(values), 0.01))
        root, step = root @ whiten, whiten.T @ (up - down)[:size] / (2 * h)
        if step @ step < 1e-3:
            break
        heights = log_density(theta + lengths[:, None] * (root @ step))
        if heights.max() <= height:
            break
        theta, height = theta + lengths[np.argmax(heights)] * (root @ step), heights.max()
    return theta, root


def _importance_sample(
    log_density: LogDensity, centre: Array, root: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws from a Student-t in mirrored pairs, and their log weights. A poor proposal moves to the draws' moments."""
    size = centre.size
    for _ in range(5):
        half = rng.standard_normal((count // 2, size)) / np.sqrt(rng.chisquare(PROPOSAL_DF, (count // 2, 1)))
        unit = np.concatenate([half, -half]) * np.sqrt(PROPOSAL_DF)
        thetas = centre + unit @ root.T
        log_weights = log_density(thetas) + (PROPOSAL_DF + size) / 2 * np.log1p((unit**2).sum(axis=1) / PROPOSAL_DF)
        log_weights -= logsumexp(log_weights)
        weights = np.exp(log_weights)
        effective = 1 / (weights @ weights)
        if effective > 0.4 * count:
            break
        # Few effective draws say little about a covariance, so the old one keeps a share.
        trust = effective / (effective + 3 * size)
        shift = weights @ unit
        spread = trust * ((unit - shift).T * weights) @ (unit - shift) + (1 - trust) * np.eye(size)
        centre, root = centre + root @ shift, root @ np.linalg.cholesky(spread)
    possible = np.isfinite(log_weights)
    return thetas[possible], log_weights[possible]
