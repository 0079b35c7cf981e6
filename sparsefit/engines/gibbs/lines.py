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
    jump_weight,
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
COMPANION_LEVEL = 0.5  # a column with √v · reach below this could make up for little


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
    beta: float,
    old_variance: float,
    new_variance: float,
    pull: float,
    stiffness: float,
    odds: float,
) -> float:
    """Propose β for the new variance by a Newton step with noise. Returns the step, or NaN if it is rejected.

    The companions' log prior changes by pull · step − stiffness · step²/2, and `odds` is λ's part of the ratio.
    """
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


@kernel
def slide_all(chain: Chain, arrays: Arrays, most_companions: int) -> None:
    """For each column a jump of λ, and for an atom a random-walk step of λ and a step at fixed λ, each with β."""
    n, d, unpenalized = arrays.eta.size, chain.d, chain.unpenalized
    basis, slopes, companions = arrays.basis, arrays.per_row[:4], arrays.listed
    values, precisions = arrays.per_column[0], arrays.per_column[1]  # the companions' β and 1/v
    clear(values[: basis.shape[0]])
    clear(precisions[: basis.shape[0]])
    slopes_at(chain, arrays.rows, arrays.eta, 0.0, arrays.eta, slopes[0], slopes[1])
    metric = slopes[1] if chain.family == GAUSSIAN else arrays.typical_curvature  # neither depends on β
    shuffle(chain, arrays.members, chain.members)
    span = jump_span(chain)
    ceiling = chain.cut * math.exp(span)
    count = 0
    for slot in range(-unpenalized, chain.members):
        j = d - 1 - slot if slot < 0 else arrays.members[slot]
        line = basis[count]
        direction, shares = line[:n], line[2 * n : 2 * n + count // WIDTH * WIDTH + WIDTH]
        found, stiffness, new_variance = False, 0.0, 0.0
        for kind in range(STAY if slot < 0 else JUMP, STAY + 1):
            ratio, new = 1.0, 0.0
            if slot < 0:
                old_variance = new_variance = arrays.fixed_variance[j - d]
            else:
                old, reach, factor, heat = arrays.local[j], arrays.reach[j], arrays.factor[j], arrays.heat[j]
                if kind == JUMP:
                    new = draw_jump(chain, span, reach, factor)
                    if max(old, new) * reach <= chain.cut or not in_range(new):
                        continue
                    scale = jump_weight(chain, span, ceiling, new, reach, factor) / jump_weight(
                        chain, span, ceiling, old, reach, factor
                    )
                    chosen = membership(chain, new * reach, heat) / membership(chain, old * reach, heat)
                    ratio = scale * chosen
                else:
                    new = old * math.exp(1.5 * normal(chain)) if kind == WALK else old
                    if min(old, new) * reach <= max(chain.cut, COMPANION_LEVEL / chain.tau) or not in_range(new):
                        continue
                    ratio = local_density(chain, new, factor) / local_density(chain, old, factor)
                old_variance, new_variance = variance(chain.tau, chain.c, old), variance(chain.tau, chain.c, new)
            if not found:
                _find_line(basis, arrays.x[j], count)
                found = True
            pulls, stiffnesses = repeat(0.0), repeat(0.0)
            for i in range(0, shares.size, WIDTH):
                weighted = load(shares, i) * load(precisions, i)
                pulls -= weighted * load(values, i)
                stiffnesses += weighted * load(shares, i)
            pull, stiffness = total(pulls), total(stiffnesses)
            step = _slide(
                chain, arrays.rows, arrays.eta, slopes, direction, arrays.beta[j],
                old_variance, new_variance, pull, stiffness, ratio,
            )  # fmt: skip
            if not math.isnan(step):
                arrays.beta[j] += step
                add_scaled(values, step, shares)
                if slot >= 0:
                    arrays.local[j] = new

        # Whether a column becomes a companion depends on its final λ alone; if it does, its line has been found.
        if slot >= 0:
            level = arrays.local[j] * arrays.reach[j]
            if level <= max(chain.cut, COMPANION_LEVEL / chain.tau) or most_companions == 0:
                continue
            new_variance = variance(chain.tau, chain.c, arrays.local[j])
        if count + 1 >= min(basis.shape[0], unpenalized + most_companions + 2):
            for k in range(min(unpenalized, count), count):
                arrays.beta[companions[k]] = values[k]
            count = min(unpenalized, count)
            continue
        weighted_direction = line[n : 2 * n]
        for i in range(0, n, WIDTH):
            store(weighted_direction, i, load(direction, i) * load(metric, i))
        precision = dot(direction, weighted_direction) + stiffness + 1 / new_variance
        set_scaled(weighted_direction, 1 / precision, weighted_direction)
        shares[count] = 1.0
        companions[count], values[count], precisions[count] = j, arrays.beta[j], 1 / new_variance
        count += 1
    for k in range(count):
        arrays.beta[companions[k]] = values[k]
