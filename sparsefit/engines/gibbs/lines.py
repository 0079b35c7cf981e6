"""Moves of one coefficient and its scale in which other coefficients, its companions, make up for the change.

The columns are taken in turn: the unpenalized ones, then the members in random order. Each is made orthogonal to the
earlier companions, by Gram-Schmidt in the typical curvature plus their prior precisions. That gives a line through
coefficient space along which the fit changes least. With a Gaussian likelihood, a move on that line updates λ with
this coefficient and all of its companions integrated out.

A line depends on the scales of earlier columns only, which the move on it does not change. So it is the same line
for the reverse move, and rounding in it costs efficiency but not exactness.
"""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined, kernel
from sparsefit.engines.gibbs.densities import (
    draw_jump,
    in_range,
    jump_span,
    jump_weights,
    local_density,
    membership,
    variance,
)
from sparsefit.engines.gibbs.lanes import WIDTH, load, repeat, store, total
from sparsefit.engines.gibbs.likelihood import fit_at, slopes_at
from sparsefit.engines.gibbs.state import GAUSSIAN, Arrays, Chain
from sparsefit.engines.gibbs.streams import normal, shuffle, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, clear, dot, set_scaled

JUMP, WALK, STAY = range(3)
SIZEABLE, LARGE = 1.0, 2.0  # the least τ · level of a companion, in a thorough pass and in a brief one


@inlined
def _along(direction: Array, score: Array, curvature: Array) -> tuple[float, float]:
    """The fit's slope along the direction, and minus its second derivative."""
    slope, bend = repeat(0.0), repeat(0.0)
    for i in range(0, direction.size, WIDTH):
        part = load(direction, i)
        slope += part * load(score, i)
        bend += part * part * load(curvature, i)
    return total(slope), total(bend)


@kernel
def _find_line(basis: Array, column: Array, count: int) -> None:
    """Fill row `count` of the basis.

    A row has three parts: the change in η per unit step, that change times the typical curvature and divided by the
    line's precision, and the change in each companion's coefficient.
    """
    n = column.size
    line = basis[count]
    direction, shares = line[:n], line[2 * n :]
    set_scaled(direction, 1.0, column)
    clear(shares[: count // WIDTH * WIDTH + WIDTH])
    for k in range(count):
        earlier = basis[k]
        overlap = dot(column, earlier[n : 2 * n])
        add_scaled(direction, -overlap, earlier[:n])
        add_scaled(shares, -overlap, earlier[2 * n : 2 * n + k // WIDTH * WIDTH + WIDTH])


@kernel
def _slide(
    chain: Chain,
    rows: Array,
    eta: Array,
    slopes: Array,
    direction: Array,
    coefficient: tuple[float, float, float],
    pull: float,
    stiffness: float,
    odds: float,
) -> float:
    """Propose β for the new variance by a Newton step with noise. Returns the step, or NaN if it is rejected.

    `coefficient` is β with its old and new prior variance. The companions' log prior changes by
    pull · step − stiffness · step²/2, and `odds` is λ's part of the ratio.
    """
    beta, old_variance, new_variance = coefficient
    slope, bend = _along(direction, slopes[0], slopes[1])
    precision = bend + stiffness + 1 / new_variance
    noise = normal(chain)
    moved = (slope + pull + (bend + stiffness) * beta) / precision + noise / math.sqrt(precision)
    step = moved - beta
    fit = fit_at(chain, rows, eta, step, direction)

    likelihood = fit - chain.fit
    companions = step * (pull - stiffness * step / 2)
    own = (beta * beta / old_variance - moved * moved / new_variance) / 2
    forth = noise * noise / 2
    needed = math.log(uniform(chain) / odds)

    slopes_at(chain, rows, eta, step, direction, slopes[2], slopes[3])
    slope, bend = _along(direction, slopes[2], slopes[3])
    back_precision = bend + stiffness + 1 / old_variance
    miss = beta - (slope + pull - stiffness * step + (bend + stiffness) * moved) / back_precision
    back = -miss * miss * back_precision / 2
    heights = math.log(old_variance * back_precision / (new_variance * precision)) / 2
    log_ratio = likelihood + companions + own + forth + back + heights
    if not log_ratio > needed:
        return math.nan
    chain.fit = fit
    add_scaled(eta, step, direction)
    set_scaled(slopes[0], 1.0, slopes[2])
    set_scaled(slopes[1], 1.0, slopes[3])
    return step


@inlined
def _propose_local(
    chain: Chain, arrays: Arrays, j: int, kind: int, span: float, ceiling: float, floor: float
) -> tuple[float, float]:
    """A new λ and its part of the ratio, which is 0 if the step is skipped. Each rule for skipping is symmetric."""
    old, reach, factor, heat = arrays.local[j], arrays.reach[j], arrays.factor[j], arrays.heat[j]
    if kind == JUMP:
        new = draw_jump(chain, span, reach, factor)
        if max(old, new) * reach <= chain.cut or not in_range(new):
            return old, 0.0
        scale = jump_weights(chain, span, ceiling, new, old, reach, factor)
        chosen = membership(chain, new * reach, heat) / membership(chain, old * reach, heat)
        ratio = scale * chosen
        return new, ratio
    if old * reach <= floor:
        return old, 0.0
    if kind == STAY:
        return old, 1.0
    new = old * math.exp(1.5 * normal(chain))
    if new * reach <= floor or not in_range(new):
        return old, 0.0
    ratio = local_density(chain, new, factor) / local_density(chain, old, factor)
    return new, ratio


@inlined
def _companions_prior(shares: Array, values: Array, precisions: Array) -> tuple[float, float]:
    """The slope of the companions' log prior along a line, and minus its second derivative."""
    pull, stiffness = repeat(0.0), repeat(0.0)
    for i in range(0, shares.size, WIDTH):
        weighted = load(shares, i) * load(precisions, i)
        pull -= weighted * load(values, i)
        stiffness += weighted * load(shares, i)
    return total(pull), total(stiffness)


@kernel
def slide_all(chain: Chain, arrays: Arrays, thorough: bool) -> None:
    """Move the unpenalized coefficients and the large atoms, each along its line.

    A thorough pass also takes in smaller atoms, and moves λ with β: by a jump for each member, and by a random walk.
    """
    n, d, unpenalized = arrays.eta.size, chain.d, chain.unpenalized
    basis, slopes, companions = arrays.basis, arrays.per_row, arrays.listed
    values, precisions = arrays.per_column[0], arrays.per_column[1]  # the companions' β and 1/v
    clear(values[: basis.shape[0]])
    clear(precisions[: basis.shape[0]])
    slopes_at(chain, arrays.rows, arrays.eta, 0.0, arrays.eta, slopes[0], slopes[1])
    metric = slopes[1] if chain.family == GAUSSIAN else arrays.typical_curvature  # neither depends on β
    shuffle(chain, arrays.members, chain.members)
    span = jump_span(chain)
    ceiling, floor = chain.cut * math.exp(span), max(chain.cut, (SIZEABLE if thorough else LARGE) / chain.tau)
    count = 0
    for slot in range(-unpenalized, chain.members):
        j = d - 1 - slot if slot < 0 else arrays.members[slot]
        line = basis[count]
        direction, shares = line[:n], line[2 * n : 2 * n + count // WIDTH * WIDTH + WIDTH]
        found, stiffness, prior_variance = False, 0.0, 0.0
        for kind in range(JUMP if thorough and slot >= 0 else STAY, STAY + 1):
            if slot < 0:
                local, odds = 0.0, 1.0
                prior_variance = new_variance = arrays.fixed_variance[j - d]
            else:
                local, odds = _propose_local(chain, arrays, j, kind, span, ceiling, floor)
                if odds == 0:
                    continue
                prior_variance = variance(chain.tau, chain.c, arrays.local[j])
                new_variance = variance(chain.tau, chain.c, local)
            if not found:
                _find_line(basis, arrays.x[j], count)
                found = True
            pull, stiffness = _companions_prior(shares, values, precisions)
            own = arrays.beta[j], prior_variance, new_variance
            step = _slide(chain, arrays.rows, arrays.eta, slopes, direction, own, pull, stiffness, odds)
            if not math.isnan(step):
                arrays.beta[j] += step
                add_scaled(values, step, shares)
                if slot >= 0:
                    arrays.local[j] = local

        # A column becomes a companion by its final λ alone. If so, STAY was tried, which left its line and variance.
        if slot >= 0 and arrays.local[j] * arrays.reach[j] <= floor:
            continue
        if count == unpenalized + chain.companions:  # no room: begin again with the unpenalized ones
            for k in range(unpenalized, count):
                arrays.beta[companions[k]] = values[k]
            count = unpenalized
            continue
        weighted = line[n : 2 * n]
        for i in range(0, n, WIDTH):
            store(weighted, i, load(direction, i) * load(metric, i))
        set_scaled(weighted, 1 / (dot(direction, weighted) + stiffness + 1 / prior_variance), weighted)
        shares[count] = 1.0
        companions[count], values[count], precisions[count] = j, arrays.beta[j], 1 / prior_variance
        count += 1
    for k in range(count):
        arrays.beta[companions[k]] = values[k]
