"""The likelihood of ordered classes: a row's η should lie between the two cuts of its class."""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.lanes import WIDTH, Lanes, absolute, load, product, repeat, store, total, where_less
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.vectors import exp, log1p

CLASS, LOWER, UPPER = range(3)  # an ordinal's `more_rows`. Its cuts are the last two times `chain.dispersion`
_ENDLESS = 1e100  # the cut below the first class, and above the last
_ROWS = 62 * WIDTH  # so many factors of at most 4 cannot overflow


@apart
def place_cuts(chain: Chain, arrays: Arrays) -> None:
    """Give each row of an ordinal the cuts below and above its class, from the gaps."""
    count, edges, mean = chain.auxiliaries + 1, arrays.per_column[3], 0.0
    edges[0], edges[1], edges[count + 1] = -_ENDLESS, 0.0, _ENDLESS
    for k in range(1, count):
        edges[k + 1] = edges[k] + chain.auxiliary[k - 1]
        mean += edges[k + 1] / count
    classes, lower, upper = arrays.more_rows[CLASS], arrays.more_rows[LOWER], arrays.more_rows[UPPER]
    for i in range(classes.size):
        k = int(classes[i])
        lower[i], upper[i] = edges[k] - mean, edges[k + 1] - mean


@inlined
def beyond_cuts(chain: Chain, cuts: Array, eta: Array, i: int, step: float, direction: Array) -> tuple[Lanes, Lanes]:
    """How far η is below its row's lower cut, and above the upper one."""
    at = load(eta, i) + step * load(direction, i)
    lower, upper = load(cuts[LOWER], i), load(cuts[UPPER], i)
    return chain.dispersion * lower - at, at - chain.dispersion * upper


@inlined
def lesser_odds(log_odds: Lanes) -> Lanes:
    """Of the less likely side. The floor keeps a product of two from becoming a slow subnormal number."""
    size = absolute(log_odds)
    return exp(where_less(size, 300.0, 0.0 - size, -300.0))


@apart
def ordinal_log_lik(
    chain: Chain, weights: Array, cuts: Array, eta: Array, odds: Array, step: float, direction: Array
) -> float:
    """A row has two logistic terms, one for each of its cuts. What its class's width adds is in `normalizer`."""
    loss, logs, n = repeat(0.0), 0.0, eta.size
    for start in range(0, n, _ROWS):
        factors = repeat(1.0)
        for i in range(start, min(start + _ROWS, n), WIDTH):
            below, above = beyond_cuts(chain, cuts, eta, i, step, direction)
            first, second, weight = lesser_odds(below), lesser_odds(above), load(weights, i)
            store(odds[0], i, first)
            store(odds[1], i, second)
            loss += weight * (where_less(below, 0.0, 0.0, below) + where_less(above, 0.0, 0.0, above))
            if chain.single_trials:
                factors *= 1.0 + weight * (first + second + first * second)
            else:
                loss += weight * log1p(first + second + first * second)
        logs += math.log(product(factors))
    return -total(loss) - logs


@apart
def ordinal_derivatives(
    chain: Chain,
    weights: Array,
    cuts: Array,
    eta: Array,
    odds: Array,
    step: float,
    direction: Array,
    score: Array,
    curvature: Array,
    again: bool,
) -> None:
    for i in range(0, score.size, WIDTH):
        below, above = beyond_cuts(chain, cuts, eta, i, step, direction)
        first = load(odds[0], i) if again else lesser_odds(below)
        second = load(odds[1], i) if again else lesser_odds(above)
        one, two, weight = 1.0 / (1.0 + first), 1.0 / (1.0 + second), load(weights, i)
        up, down = where_less(below, 0.0, first * one, one), where_less(above, 0.0, second * two, two)
        store(score, i, weight * (up - down))
        store(curvature, i, weight * (first * one * one + second * two * two))
