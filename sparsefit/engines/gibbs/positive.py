"""The likelihoods of the gamma and the inverse Gaussian, whose `dispersion` is the shape.

A row's two numbers are y and its weight, which the inverse Gaussian divides by y. Under an inverse link, η ≤ 0 has no
likelihood.
"""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.lanes import WIDTH, Lanes, load, repeat, square_root, store, total, where_less
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.vectors import exp, log


@inlined
def _row(chain: Chain, arrays: Arrays, is_gamma: bool, i: int, at: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Minus the log-likelihood at η = `at`, the score, and the expected curvature."""
    y, weight = load(arrays.rows[0], i), chain.dispersion * load(arrays.rows[1], i)
    at = where_less(0.0, weight, at, 1.0)
    if not chain.inverse_link:
        y_by_mean = y * exp(0.0 - at)
        if is_gamma:
            return weight * (y_by_mean + at), weight * (y_by_mean - 1.0), weight
        excess = y_by_mean - 1.0
        return weight * excess * excess / 2.0, weight * excess * y_by_mean, weight * y_by_mean
    if is_gamma:
        loss, score, curvature = y * at - log(at), 1.0 / at - y, 1.0 / (at * at)
    else:
        root = square_root(at)
        miss = 1.0 - y * root
        loss, score, curvature = miss * miss / 2.0, miss * y / (2.0 * root), y / (4.0 * at * root)
    return where_less(0.0, at, weight * loss, math.inf), weight * score, weight * curvature


@apart
def positive_terms(
    chain: Chain,
    arrays: Arrays,
    is_gamma: bool,
    step: float,
    direction: Array,
    first: Array,
    second: Array,
    slopes: bool,
) -> float:
    """The log-likelihood at η + step · direction. Writes each row's part, or with `slopes` its two derivatives."""
    sums = repeat(0.0)
    for i in range(0, arrays.eta.size, WIDTH):
        loss, score, curvature = _row(chain, arrays, is_gamma, i, load(arrays.eta, i) + step * load(direction, i))
        sums += loss
        store(second, i, curvature)
        store(first, i, score if slopes else 0.0 - loss)
    return -total(sums)
