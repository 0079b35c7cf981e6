"""Random intercepts. They are part of the offset, so the moves on the coefficients need not know of them.

Only collapsed.py does: there the levels make up for a change in a column, as the block's coefficients do.
"""

import math

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_apart, log_half_t, row_log_liks
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import normal, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, clear
from sparsefit.model.priors.base import LEVEL_DF

# The rows of `arrays.levels`: the intercepts, and scratch space.
VALUE, STEP, RATIO, GRADIENT, INFORMATION = range(5)
LEVEL_ROWS = 5
SD_STEPS = 3


@inlined
def _by_level(sums: Array, levels: Index, values: Array) -> None:
    clear(sums)
    for i in range(levels.size):
        sums[levels[i]] += values[i]


@inlined
def _by_row(values: Array, levels: Index, of_levels: Array) -> None:
    for i in range(levels.size):
        values[i] = of_levels[levels[i]]


@kernel
def _update_intercepts(chain: Chain, arrays: Arrays, g: int) -> None:
    """One step of iteratively weighted least squares, plus noise (Gamerman 1997), for each level on its own rows."""
    levels, first, last = arrays.groups[g], chain.level_bounds[g], chain.level_bounds[g + 1]
    values, steps, ratios = arrays.levels[VALUE], arrays.levels[STEP], arrays.levels[RATIO]
    gradient, information = arrays.levels[GRADIENT], arrays.levels[INFORMATION]
    shift, one, two = arrays.per_row[0], arrays.per_row[1], arrays.per_row[2]
    prior_precision = 1 / (chain.level_sd[g] * chain.level_sd[g])
    clear(steps)
    clear(shift)
    for backwards in (False, True):
        derivatives_at(chain, arrays, 1.0, shift, one, two)
        _by_level(gradient, levels, one)
        _by_level(information, levels, two)
        for k in range(first, last):
            precision = information[k] + prior_precision
            newton = (gradient[k] - prior_precision * (values[k] + steps[k])) / precision
            if backwards:
                ratios[k] += (math.log(precision) - precision * (steps[k] + newton) ** 2) / 2
            else:
                noise = normal(chain)
                steps[k] = newton + noise / math.sqrt(precision)
                ratios[k] = (noise * noise - math.log(precision)) / 2
        _by_row(shift, levels, steps)
    row_log_liks(chain, arrays, 1.0, shift, one)
    row_log_liks(chain, arrays, 0.0, shift, two)
    add_scaled(one, -1.0, two)
    _by_level(gradient, levels, one)
    for k in range(first, last):
        likelihood, proposals = gradient[k], ratios[k]
        prior = -prior_precision * steps[k] * (values[k] + steps[k] / 2)
        log_ratio = likelihood + proposals + prior
        steps[k] = steps[k] if math.log(uniform(chain)) < log_ratio else 0.0
        values[k] += steps[k]
    _by_row(shift, levels, steps)
    add_scaled(arrays.offset, 1.0, shift)
    add_scaled(arrays.eta, 1.0, shift)
    chain.eta_log_lik = eta_log_lik_apart(chain, arrays, 0.0, shift)


@kernel
def _update_sd(chain: Chain, arrays: Arrays, g: int) -> None:
    """Random walks on log s, in turn with the intercepts held and with them scaled along (Yu & Meng 2011)."""
    first, last, values, shift = (
        chain.level_bounds[g],
        chain.level_bounds[g + 1],
        arrays.levels[VALUE],
        arrays.per_row[0],
    )
    for turn in range(2 * SD_STEPS):
        sd, centred = chain.level_sd[g], turn % 2 == 0
        # No one size suits both many rows and an s near zero, so the size is drawn too.
        size = 2 / math.sqrt(last - first) if centred else 2 * (last - first) ** -uniform(chain)
        growth = math.exp(size * normal(chain))
        new = sd * growth
        prior = log_half_t(new / chain.level_scale, LEVEL_DF) - log_half_t(sd / chain.level_scale, LEVEL_DF)
        eta_log_lik, intercepts = chain.eta_log_lik, 0.0
        if centred:
            for k in range(first, last):
                intercepts += values[k] * values[k] / 2 * (1 / (sd * sd) - 1 / (new * new))
            intercepts -= (last - first) * math.log(growth)
        else:
            _by_row(shift, arrays.groups[g], values)
            eta_log_lik = eta_log_lik_apart(chain, arrays, growth - 1, shift)
        likelihood = eta_log_lik - chain.eta_log_lik
        log_ratio = prior + intercepts + likelihood
        if in_range(new) and math.log(uniform(chain)) < log_ratio:
            chain.level_sd[g], chain.eta_log_lik = new, eta_log_lik
            if not centred:
                add_scaled(arrays.offset, growth - 1, shift)
                add_scaled(arrays.eta, growth - 1, shift)
                for k in range(first, last):
                    values[k] *= growth


@kernel
def _find_parents(arrays: Arrays, outer: int, inner: int, parents: Array) -> bool:
    """Whether each inner level lies within one outer level, which is then written to `parents`."""
    for i in range(arrays.eta.size):
        parents[arrays.groups[inner, i]] = arrays.groups[outer, i]
    strays = 0
    for i in range(arrays.eta.size):
        strays += parents[arrays.groups[inner, i]] != arrays.groups[outer, i]
    return strays == 0


@kernel
def _update_nested(chain: Chain, arrays: Arrays, outer: int, inner: int) -> None:
    """An outer level can take from its inner ones what they have in common, and η stays as it is.

    The outer sd moves with that split integrated out, and then the split is drawn (Gelfand, Sahu & Carlin 1995).
    """
    values, parents, sums, counts = (
        arrays.levels[VALUE],
        arrays.levels[STEP],
        arrays.levels[GRADIENT],
        arrays.levels[INFORMATION],
    )
    if not _find_parents(arrays, outer, inner, parents):
        return
    first, last, variance = chain.level_bounds[outer], chain.level_bounds[outer + 1], chain.level_sd[inner] ** 2
    clear(sums)
    clear(counts)
    for k in range(chain.level_bounds[inner], chain.level_bounds[inner + 1]):
        sums[int(parents[k])] += values[k]
        counts[int(parents[k])] += 1
    for _ in range(SD_STEPS):
        sd = chain.level_sd[outer]
        new, means = sd * math.exp(2 * (last - first) ** (-uniform(chain) / 2) * normal(chain)), 0.0
        for k in range(first, last):
            before, after = sd * sd + variance / counts[k], new * new + variance / counts[k]
            means += (math.log(before / after) + (values[k] + sums[k] / counts[k]) ** 2 * (1 / before - 1 / after)) / 2
        prior = log_half_t(new / chain.level_scale, LEVEL_DF) - log_half_t(sd / chain.level_scale, LEVEL_DF)
        log_ratio = prior + means
        if in_range(new) and math.log(uniform(chain)) < log_ratio:
            chain.level_sd[outer] = new
    for k in range(first, last):
        precision = 1 / chain.level_sd[outer] ** 2 + counts[k] / variance
        drawn = (counts[k] * values[k] + sums[k]) / variance / precision + normal(chain) / math.sqrt(precision)
        sums[k], values[k] = drawn - values[k], drawn
    for k in range(chain.level_bounds[inner], chain.level_bounds[inner + 1]):
        values[k] -= sums[int(parents[k])]


@apart
def update_levels(chain: Chain, arrays: Arrays) -> None:
    for g in range(arrays.groups.shape[0]):
        _update_intercepts(chain, arrays, g)
        _update_sd(chain, arrays, g)
        for inner in range(arrays.groups.shape[0]):
            if inner != g:
                _update_nested(chain, arrays, g, inner)


@apart
def open_block(chain: Chain, arrays: Arrays, metric: Array, values: Array, precisions: Array) -> None:
    """Put the levels first in a collapsed block's `values` and `precisions`, and prepare `follow_with_levels`."""
    information, sums = arrays.levels[INFORMATION], arrays.levels[GRADIENT]
    for g in range(arrays.groups.shape[0]):
        _by_level(sums, arrays.groups[g], metric)
        for k in range(chain.level_bounds[g], chain.level_bounds[g + 1]):
            values[k], precisions[k] = arrays.levels[VALUE, k], 1 / (chain.level_sd[g] * chain.level_sd[g])
            information[k] = sums[k] + precisions[k]


@apart
def follow_with_levels(chain: Chain, arrays: Arrays, metric: Array, direction: Array, loadings: Array) -> None:
    """Take each level's shrunk mean out of a direction, and enter it in the loadings.

    The levels of one random intercept share no row, so that is their Gram-Schmidt step. Several are taken in turn.
    """
    sums = arrays.levels[GRADIENT]
    for g in range(arrays.groups.shape[0]):
        levels = arrays.groups[g]
        clear(sums)
        for i in range(levels.size):
            sums[levels[i]] += metric[i] * direction[i]
        for k in range(chain.level_bounds[g], chain.level_bounds[g + 1]):
            sums[k] /= arrays.levels[INFORMATION, k]
            loadings[k] -= sums[k]
        for i in range(levels.size):
            direction[i] -= sums[levels[i]]


@apart
def close_block(chain: Chain, arrays: Arrays, values: Array) -> None:
    """Take the levels back from the block. η has had their changes, and the offset gets them now."""
    steps = arrays.levels[STEP]
    for k in range(steps.size):
        steps[k], arrays.levels[VALUE, k] = values[k] - arrays.levels[VALUE, k], values[k]
    for g in range(arrays.groups.shape[0]):
        for i in range(arrays.offset.size):
            arrays.offset[i] += steps[arrays.groups[g, i]]
