"""A posterior's predictions for rows that it has not seen, in the user's units."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.variables import Variables
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.opinions import opinions

BLOCK = 2_000_000
"""How many numbers a block of draws by rows may hold."""

IMPOSSIBLE = -745.0
"""The log of the smallest double. It scores a row to which every draw gives density zero, as an inverse link can."""


@dataclass(frozen=True)
class Predictions:
    """For each row. A row's weight is not multiplied in."""

    lpd: Array
    mean: Array  # of the family's `response`; binomial: the probability of success
    profile: Array = field(default_factory=lambda: np.empty((0, 0)))  # (rows, P), of the family's `profile`


@dataclass(frozen=True)
class Block:
    """Each draw's opinion of some rows, (S, rows), on the prior's scale."""

    at: slice
    log_lik: Array
    mean: Array
    profile: Array  # (S, rows, P)


def blocks(draws: Draws, design: Design, rows: Design | Variables) -> Iterator[Block]:
    """`rows` must be on the prior's scale of `design`."""
    step = max(1, BLOCK // (draws.size * max(1, design.family.profile_size)))
    for first in range(0, len(rows.y), step):
        yield block_at(draws, design, rows, slice(first, first + step))


def block_at(draws: Draws, design: Design, rows: Design | Variables, at: slice) -> Block:
    found = opinions(design.family, draws, rows, at)
    return Block(at, np.where(np.isnan(found.log_lik), -np.inf, found.log_lik), found.response, found.profile)


def average(block: Block, log_weights: Array, design: Design) -> Predictions:
    """The mixture of the draws, with normalized weights (S, 1) or (S, rows)."""
    terms = block.log_lik + log_weights
    peak = terms.max(axis=0)
    defined = ~np.isnan(block.mean)
    weights = np.exp(log_weights) * defined
    with np.errstate(all="ignore"):
        lpd = peak + np.log(np.exp(terms - peak).sum(axis=0)) - np.log(design.scaling.y_scale)
        mean = np.where(weights > 0, weights * block.mean, 0).sum(axis=0) / weights.sum(axis=0)
    profile = (np.exp(log_weights)[..., None] * block.profile).sum(axis=0)
    return Predictions(np.where(np.isfinite(lpd), lpd, IMPOSSIBLE), design.scaling.target(mean), profile)


def concatenate(parts: list[Predictions]) -> Predictions:
    return Predictions(*(np.concatenate(each) for each in zip(*(vars(part).values() for part in parts), strict=True)))


def predict(draws: Draws, design: Design, rows: Design | Variables) -> Predictions:
    """`rows` must be on the prior's scale of `design`."""
    return concatenate([average(block, draws.log_weights[:, None], design) for block in blocks(draws, design, rows)])
