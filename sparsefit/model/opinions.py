"""What each draw says of some rows. The intercept of a level that the fit has not seen is integrated out."""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.draws import Draws, Rows
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion

WIDEST = 12.0  # the sd of an intercept past which the grid of a mean gets no finer
NEWTON_STEPS = 30
DENSITY_NODES = 41
REACH = 7.0  # of those nodes, in sds of the intercept, past both its prior's peak and the integrand's


@dataclass(frozen=True)
class Opinions:
    """On the prior's scale."""

    log_lik: Array  # (S, rows); NaN where the target is not given
    response: Array  # (S, rows), the family's one number for a row
    profile: Array  # (S, rows, P): the classes' probabilities, or survival at some times. Most families have P = 0


def opinions(family: Family, draws: Draws, rows: Rows, at: slice | Index = slice(None)) -> Opinions:
    eta, given, spread = draws.eta(rows, at), draws.given(family, rows, at), draws.unseen_spread(rows, at)
    return opinions_at(family, eta, spread, given, rows.y[at], rows.trials[at])


def opinions_at(
    family: Family, eta: Array, spread: Array | None, given: Dispersion, y: Array, trials: Array
) -> Opinions:
    """`spread` is the sd that unseen levels add to η."""
    unknown = np.broadcast_to(np.nan, eta.shape) if np.isnan(y).all() else None
    if spread is None:
        log_lik = family.log_likelihood(y, eta, given, trials) if unknown is None else unknown
        return Opinions(log_lik, family.response(eta, given), family.profile(eta, given))
    response, profile = np.zeros(eta.shape), np.zeros((*eta.shape, family.profile_size))
    for node, weight in zip(*_normal_grid(spread), strict=True):
        response += weight * family.response(eta + node * spread, given)
        profile += weight * family.profile(eta + node * spread, given)
    log_lik = _integrated(family, y, eta, spread, given, trials) if unknown is None else unknown
    return Opinions(log_lik, response, profile)


def _normal_grid(spread: Array) -> tuple[Array, Array]:
    """Nodes and weights of the standard normal, at most one unit of η apart in all but the widest few draws.

    A probability turns within a few such units, so a fixed Gauss-Hermite rule would step over it at a large sd.
    """
    wide = float(np.clip(np.quantile(spread.max(axis=1), 0.99), 0, WIDEST))
    gap = 1 / max(wide, 1.25)
    half = int(np.ceil((4.5 + min(wide, 3)) / gap))  # a log link's mean lies `spread` sds out
    nodes: Array = np.arange(-half, half + 1, dtype=float) * gap
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _integrated(family: Family, y: Array, eta: Array, spread: Array, given: Dispersion, trials: Array) -> Array:
    """log ∫ p(y | η + spread · z) N(z) dz, by the trapezoid rule in u, where z = peak + width · sinh u.

    Nodes placed by the prior alone would step over a likelihood that is much narrower than `spread`. These are dense
    at the integrand's peak, and still reach the tails, where a Student-t or a one-sided likelihood has its mass.
    """

    def height(z: Array) -> Array:
        return family.log_likelihood(y, eta + spread * z, given, trials) - z**2 / 2

    with np.errstate(all="ignore"):
        z = np.zeros(eta.shape)
        if family.linear:  # with heavy tails there may be a second peak, near the z that explains the target in full
            full = np.nan_to_num((y - eta) / spread, posinf=0, neginf=0)
            narrowness = np.log1p(spread**2 * family.slopes(y, eta, given, trials)[0]) / 2
            z = np.where(height(full) - narrowness > height(z), full, z)
        top, damping = height(z), np.ones(eta.shape)
        for _ in range(NEWTON_STEPS):
            information, score = family.slopes(y, eta + spread * z, given, trials)
            bend = 1 + spread**2 * information
            step = np.nan_to_num((spread * score - z) / bend)
            if not (step**2 * bend > 1e-2).any():
                break
            tried = z + damping * np.clip(step, -3, 3)
            reached = height(tried)
            better = reached >= top
            z, top = np.where(better, tried, z), np.where(better, reached, top)
            damping = np.where(better, 1, damping / 3)
        width = bend**-0.5
        first, last = (np.arcsinh(to / width) for to in (-REACH - np.maximum(z, 0), REACH - np.minimum(z, 0)))
        gap, total = (last - first) / (DENSITY_NODES - 1), np.full(eta.shape, -np.inf)
        for node in range(DENSITY_NODES):
            stretch = np.sinh(first + node * gap)
            total = np.logaddexp(total, height(z + width * stretch) + np.log1p(stretch**2) / 2)
        # A row whose levels are all known needs no integral, and keeps its exact density.
        return np.where(spread > 0, total + np.log(width * gap / np.sqrt(2 * np.pi)), top)
