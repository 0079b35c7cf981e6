"""Metropolis moves of a column's K coefficients together, which no probability of a class depends on.

Effects of (−1, 0, 1) fit exactly as (0, 1, 2) do, and a sparse prior likes both far better than anything between
them. NUTS seldom crosses such a valley, so each of its draws is moved on from there. A move keeps the posterior,
hence the draws that result are from it too.
"""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.local_scales import FLOOR
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.shrinkage import prior_variance

MOVES_PER_CLASS = 3


def move_shifts(
    rng: np.random.Generator, prior: GlobalLocal, beta: Array, local: Array, rest: Array, c: Array | None
) -> tuple[Array, Array]:
    """New β and prior variances v. All are (draws, columns, K). `local` is λ, and `rest` is τ times any second factor.

    Two classes trade their sizes and their scales: the shift is minus their sum. The other classes' λ grow or shrink
    with their coefficients. Done twice, that changes nothing, so the Jacobian is all that the ratio needs.
    """
    k, law = beta.shape[-1], prior.local

    def log_density(beta: Array, local: Array, rest: Array) -> Array:
        """Of β and log λ."""
        variance = prior_variance(rest, local, c)
        terms = law.log_density(local) - (np.log(variance) + beta**2 / variance) / 2
        return np.asarray(terms.sum(axis=-1, keepdims=True))

    with np.errstate(all="ignore"):  # a proposal that cannot be computed is NaN, and refused
        now = log_density(beta, local, rest)
        for _ in range(MOVES_PER_CLASS * k):
            one, other = rng.choice(k, 2, replace=False)
            traded = np.arange(k)
            traded[[one, other]] = other, one
            moved = beta - (beta[..., [one]] + beta[..., [other]])
            moved[..., [one, other]] = -beta[..., [other, one]]
            proposal = moved, local[..., traded] * np.abs(moved / beta[..., traded]), rest[..., traded]
            then = log_density(*proposal)
            # Near its floor a λ has not the law's density, so there it may be traded but not scaled.
            floored = np.delete(np.minimum(local, proposal[1]) < 1e10 * FLOOR, [one, other], axis=-1)
            # Barker's rule: with two classes Metropolis's would always accept, and only alternate.
            taken = (rng.logistic(size=now.shape) < then - now) & ~floored.any(axis=-1, keepdims=True)
            beta, local, rest, now = (
                np.where(taken, new, old) for new, old in zip((*proposal, then), (beta, local, rest, now), strict=True)
            )
    return beta, prior_variance(rest, local, c)
