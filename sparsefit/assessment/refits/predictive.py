"""A posterior's predictions for rows that it has not seen, in the user's units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data.variables import Variables
from sparsefit.engines.posterior import Posterior
from sparsefit.model.design import Design

BLOCK = 2_000_000
"""How many numbers a block of draws by rows may hold."""

IMPOSSIBLE = -745.0
"""The log of the smallest double. It scores a row to which every draw gives density zero, as an inverse link can."""


@dataclass(frozen=True)
class Draws:
    """Draws of the full model, the baseline or a submodel, on the prior's scale of one design."""

    intercept: Array  # (S,), zero without one
    gamma: Array  # (S, K)
    beta: Array  # (S, len(columns))
    columns: Index | slice  # of the design's penalized predictors
    dispersion: Mapping[str, Array]  # (S,)
    log_weights: Array  # (S,), normalized

    def eta(self, rows: Design | Variables, at: slice | Index = slice(None)) -> Array:
        """(S, rows), for rows on the prior's scale."""
        x = rows.x[at][:, self.columns] if isinstance(self.columns, slice) else rows.x[:, self.columns][at]
        return rows.offset[at] + self.intercept[:, None] + self.gamma @ rows.u[at].T + self.beta @ x.T

    def take(self, most: int) -> "Draws":
        """At most this many, evenly spaced, of equally weighted draws."""
        count = len(self.intercept)
        if count <= most:
            return self
        at = np.arange(most) * count // most
        dispersion = {name: values[at] for name, values in self.dispersion.items()}
        return Draws(self.intercept[at], self.gamma[at], self.beta[at], self.columns, dispersion, equal_weights(most))


@dataclass(frozen=True)
class Predictions:
    """One number per row. A row's weight is not multiplied in."""

    lpd: Array
    mean: Array  # binomial: the probability of success


@dataclass(frozen=True)
class Block:
    """Each draw's opinion of some rows, (S, rows), on the prior's scale."""

    at: slice
    log_lik: Array
    mean: Array


def equal_weights(count: int) -> Array:
    return np.full(count, -np.log(count))


def draws_of(posterior: Posterior, design: Design) -> Draws:
    count = posterior.beta.shape[0] * posterior.beta.shape[1]
    return Draws(
        intercept=posterior.parameters["intercept"].ravel() if design.intercept else np.zeros(count),
        gamma=posterior.gamma.reshape(count, design.u.shape[1]),
        beta=posterior.beta.reshape(count, -1),
        columns=slice(None),
        dispersion={name: posterior.parameters[name].ravel() for name in design.family.dispersion},
        log_weights=equal_weights(count),
    )


def blocks(draws: Draws, design: Design, rows: Design | Variables) -> Iterator[Block]:
    """`rows` must be on the prior's scale of `design`."""
    dispersion = {name: values[:, None] for name, values in draws.dispersion.items()}
    step = max(1, BLOCK // len(draws.intercept))
    for first in range(0, len(rows.y), step):
        at = slice(first, first + step)
        eta = draws.eta(rows, at)
        log_lik = design.family.log_likelihood(rows.y[at], eta, dispersion, rows.trials[at])
        yield Block(at, np.where(np.isnan(log_lik), -np.inf, log_lik), design.family.mean(eta))


def average(block: Block, log_weights: Array, design: Design) -> Predictions:
    """The mixture of the draws, with normalized weights (S, 1) or (S, rows)."""
    terms = block.log_lik + log_weights
    peak = terms.max(axis=0)
    defined = ~np.isnan(block.mean)
    weights = np.exp(log_weights) * defined
    with np.errstate(all="ignore"):
        lpd = peak + np.log(np.exp(terms - peak).sum(axis=0)) - np.log(design.scaling.y_scale)
        mean = np.where(weights > 0, weights * block.mean, 0).sum(axis=0) / weights.sum(axis=0)
    return Predictions(np.where(np.isfinite(lpd), lpd, IMPOSSIBLE), design.scaling.target(mean))


def concatenate(parts: list[Predictions]) -> Predictions:
    return Predictions(np.concatenate([part.lpd for part in parts]), np.concatenate([part.mean for part in parts]))


def predict(draws: Draws, design: Design, rows: Design | Variables) -> Predictions:
    """`rows` must be on the prior's scale of `design`."""
    return concatenate([average(block, draws.log_weights[:, None], design) for block in blocks(draws, design, rows)])
