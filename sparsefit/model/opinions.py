"""What each draw says of some rows. The intercept of a level that the fit has not seen is integrated out."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sparsefit.arrays import Array, Index
from sparsefit.model.draws import Draws, Rows
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion

NODES, _WEIGHTS = hermegauss(21)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()  # with NODES, an expectation under the standard normal
NEWTON_STEPS = 30


@dataclass(frozen=True)
class Opinions:
    """On the prior's scale."""

    log_lik: Array  # (S, rows); NaN where the target is not given
    response: Array  # (S, rows), the family's one number for a row
    profile: Array  # (S, rows, P): the classes' probabilities, or survival at some times. Most families have P = 0


def opinions(family: Family, draws: Draws, rows: Rows, at: slice | Index = slice(None)) -> Opinions:
    eta, given, y, trials = draws.eta(rows, at), draws.given(family, rows, at), rows.y[at], rows.trials[at]
    spread = draws.unseen_spread(rows, at)
    if spread is None:
        log_lik = family.log_likelihood(y, eta, given, trials)
        return Opinions(log_lik, family.response(eta, given), family.profile(eta, given))
    response, profile = np.zeros(eta.shape), np.zeros((*eta.shape, family.profile_size))
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        response += weight * family.response(eta + node * spread, given)
        profile += weight * family.profile(eta + node * spread, given)
    return Opinions(_integrated(family, y, eta, spread, given, trials), response, profile)


def _integrated(family: Family, y: Array, eta: Array, spread: Array, given: Dispersion, trials: Array) -> Array:
    """log ∫ p(y | η + spread · z) N(z) dz, by Gauss-Hermite quadrature about the integrand's peak (Liu & Pierce 1994).

    Nodes placed by the prior alone would step over a likelihood that is much narrower than `spread`.
    """

    def height(z: Array) -> Array:
        return family.log_likelihood(y, eta + spread * z, given, trials) - z**2 / 2

    with np.errstate(all="ignore"):
        z = np.zeros(eta.shape)
        top, damping = height(z), np.ones(eta.shape)
        for _ in range(NEWTON_STEPS):
            information, score = family.slopes(y, eta + spread * z, given, trials)
            bend = 1 + spread**2 * information
            step = np.nan_to_num((spread * score - z) / bend)
            if (step**2 * bend < 1e-4).all():
                break
            tried = z + damping * np.clip(step, -3, 3)
            reached = height(tried)
            better = reached >= top
            z, top = np.where(better, tried, z), np.where(better, reached, top)
            damping = np.where(better, 1, damping / 3)
        total, width = np.full(eta.shape, -np.inf), bend**-0.5
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            total = np.logaddexp(total, height(z + width * node) + node**2 / 2 + np.log(weight))
        return total + np.log(width)
