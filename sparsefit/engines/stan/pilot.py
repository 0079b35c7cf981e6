"""A quick point estimate, whose curvature shapes the sampler's coordinates. No draw's distribution depends on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.design import Design
from sparsefit.model.families.base import Family
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.shrinkage import m_eff, shrinkage

ROUNDS = 25
SETTLED = 0.05  # a pilot may stop at a step of this squared length, in standard errors
PILOT_NU = 5.0


@dataclass(frozen=True)
class Pilot:
    """Near θ, the log-likelihood is about −Σ information · (η − offset)² / 2 + Σ pull · (η − offset)."""

    theta: Array
    spread: float
    information: Array  # (n,), weights included
    pull: Array  # (n,)


def dispersion_at(family: Family, spread: Any, nu: Any = PILOT_NU) -> dict[str, Any]:
    """The family's dispersion by its public names. The programs' `spread` is σ, 1/√shape or 1/√phi."""
    return {name: nu if name == "nu" else spread if name == "sigma" else spread**-2.0 for name in family.dispersion}


def log_likelihood(design: Design, eta: Array, spread: float) -> float:
    """The total, or −∞ where it cannot be computed."""
    rows = design.family.log_likelihood(design.y, eta, dispersion_at(design.family, spread), design.trials)
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(design.weights @ rows)
    return total if np.isfinite(total) else -np.inf


def fit_pilot(design: Design, prior: GlobalLocal, columns: Array, unpenalized_scale: Array, start: Array) -> Pilot:
    """Fisher scoring on `columns`, the unpenalized ones first, with a ridge that lets go of large coefficients."""
    family, theta, q = design.family, start, unpenalized_scale.size
    eta = design.offset + columns @ theta
    spread = next_spread(design, eta, design.sd_y if family.linear else 1.0)
    rows = np.sum(design.weights * design.trials)
    # At first any one predictor may explain as much as the noise does.
    variance = rows / prior.information(family, dispersion_at(family, spread))[: theta.size - q]
    for _ in range(ROUNDS):
        if prior.slab_scale is not None:
            variance = 1 / (1 / variance + prior.slab_scale**-2)
        scale = np.append(unpenalized_scale, np.sqrt(variance))
        theta, eta = scoring_step(design, columns, scale, theta, spread)
        # With about a coefficient for each row, small residuals show overfitting, not small noise.
        information = prior.information(family, dispersion_at(family, spread))[: variance.size]
        if q + m_eff(shrinkage(variance, information)) < design.y.size / 2:
            spread = next_spread(design, eta, spread)
        variance = prior.tau_scale(family, dispersion_at(family, spread)) ** 2 + theta[q:] ** 2
    information, score = _derivatives(design, eta, spread)
    information, score = design.weights * information, design.weights * score
    return Pilot(theta, spread, information, information * (eta - design.offset) + score)


def _derivatives(design: Design, eta: Array, spread: float) -> tuple[Array, Array]:
    """Each row's Fisher information about η and its score, without its weight."""
    return design.family.slopes(design.y, eta, dispersion_at(design.family, spread), design.trials)


def next_spread(design: Design, eta: Array, spread: float) -> float:
    """One step towards the spread at which the residuals are as large as the model expects."""
    if not design.family.dispersion:
        return spread
    information, score = _derivatives(design, eta, spread)
    ratios = score * (design.y - eta) if design.family.linear else score**2 / information
    floor = 1e-8 * design.sd_y if design.family.linear else 1e-8
    if design.family.name == "negative_binomial":
        floor = 0.1 / np.sqrt(np.max(design.y) + 1)  # any less is the Poisson
    return max(spread * float(np.sqrt(np.average(ratios, weights=design.weights))), floor)


def scoring_step(design: Design, columns: Array, scale: Array, theta: Array, spread: float) -> tuple[Array, Array]:
    """θ and η after one step under θ ~ N(0, scale²), halved until it is an improvement."""

    def objective(theta: Array, eta: Array) -> float:
        return log_likelihood(design, eta, spread) - 0.5 * float(np.sum((theta / scale) ** 2))

    eta = design.offset + columns @ theta
    information, score = _derivatives(design, eta, spread)
    root = np.sqrt(design.weights * information)
    scaled = columns * scale
    scaled *= root[:, None]
    response = root * (eta - design.offset) + np.divide(
        design.weights * score, root, out=np.zeros_like(root), where=root > 0
    )
    step = scale * unit_ridge(scaled, response) - theta
    change = columns @ step
    length = step_length(lambda length: objective(theta + length * step, eta + length * change))
    return (theta + length * step, eta + length * change) if length else (theta, eta)


def unit_ridge(columns: Array, response: Array) -> Array:
    """The coefficients that minimize the squares of the residuals and of themselves."""
    wide = columns.shape[1] > columns.shape[0]
    gram = columns @ columns.T if wide else columns.T @ columns
    gram[np.diag_indices_from(gram)] += 1 + 1e-12 * gram.diagonal()
    solution = columns.T @ np.linalg.solve(gram, response) if wide else np.linalg.solve(gram, columns.T @ response)
    return np.asarray(solution)


def step_length(objective: Callable[[float], float]) -> float:
    """The first of 1, 1/2, 1/4, … at which `objective` is no lower than at 0, or else 0."""
    before = objective(0.0)
    return next((length for length in 0.5 ** np.arange(30) if objective(length) >= before - 1e-9 * abs(before)), 0.0)
