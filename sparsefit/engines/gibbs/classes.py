"""The multinomial, one class at a time: given the others, each is a logit with an offset (Holmes & Held 2006).

A chain then has a record for each class, and its arrays have the classes one after another. A class's `eta` is its
log-odds against all others, and its `offset` is their part of that, so its own linear predictor is the difference.
The records agree on τ and c. Any other family has one class.
"""

import math

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.families import eta_log_lik_apart
from sparsefit.engines.gibbs.lanes import WIDTH, Lanes, load, repeat, store, total, where_less
from sparsefit.engines.gibbs.local_scales import density_ratio, draw_local
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.priors import variance
from sparsefit.engines.gibbs.state import Arrays, Chain, Records
from sparsefit.engines.gibbs.streams import normal, shuffle, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, clear, exp, log

# The arrays that `of_class` cuts up.
BY_CLASS = (
    *(
        "root_info",
        "visit_probability",
        "typical_curvature",
        "pairs",
        "rows",
        "offset",
        "beta",
        "local",
        "factor",
        "eta",
    ),
    *("working_set", "large_count", "curvature_sum", "shrinkage_sum", "indices", "moved", "per_row", "per_column"),
)
LEAST_CONTRAST = 1.0  # in standard errors: a column whose coefficients differ by less is left to the other moves


@inlined
def _part(values: Array | Index, k: int, count: int) -> slice:
    size = len(values) // count
    return slice(k * size, (k + 1) * size)


@inlined
def of_class(whole: Arrays, k: int, count: int) -> Arrays:
    """Views of the k-th of `count` classes."""
    if count == 1:
        return whole
    return Arrays(
        x=whole.x,
        single_x=whole.single_x,
        groups=whole.groups,
        sum_squares=whole.sum_squares,
        unpenalized_variance=whole.unpenalized_variance,
        root_info=whole.root_info[_part(whole.root_info, k, count)],
        visit_probability=whole.visit_probability[_part(whole.visit_probability, k, count)],
        typical_curvature=whole.typical_curvature[_part(whole.typical_curvature, k, count)],
        pairs=whole.pairs[_part(whole.pairs, k, count)],
        rows=whole.rows[_part(whole.rows, k, count)],
        more_rows=whole.more_rows,
        offset=whole.offset[_part(whole.offset, k, count)],
        beta=whole.beta[_part(whole.beta, k, count)],
        local=whole.local[_part(whole.local, k, count)],
        factor=whole.factor[_part(whole.factor, k, count)],
        eta=whole.eta[_part(whole.eta, k, count)],
        levels=whole.levels,
        working_set=whole.working_set[_part(whole.working_set, k, count)],
        large_count=whole.large_count[_part(whole.large_count, k, count)],
        curvature_sum=whole.curvature_sum[_part(whole.curvature_sum, k, count)],
        shrinkage_sum=whole.shrinkage_sum[_part(whole.shrinkage_sum, k, count)],
        indices=whole.indices[_part(whole.indices, k, count)],
        moved=whole.moved[_part(whole.moved, k, count)],
        per_row=whole.per_row[_part(whole.per_row, k, count)],
        odds=whole.odds,
        per_column=whole.per_column[_part(whole.per_column, k, count)],
        basis=whole.basis,
        dense=whole.dense,
        gram=whole.gram,
        centre=whole.centre,
        slope=whole.slope,
        beta_sum=whole.beta_sum,
        score_sum=whole.score_sum,
    )


@inlined
def _own_eta(whole: Arrays, k: int, i: int, step: float) -> Lanes:
    """Class k's linear predictor at rows i and on, plus `step` times the shift in its `per_row[1]`."""
    at = k * whole.x.shape[1] + i
    own = load(whole.eta, at) - load(whole.offset, at)
    return own + step * load(whole.per_row[4 * k + 1], i) if step else own


@inlined
def _log_sum_exp(whole: Arrays, count: int, without: int, i: int, step: float) -> Lanes:
    largest, sums = repeat(-math.inf), repeat(0.0)
    for k in range(count):
        if k != without:
            own = _own_eta(whole, k, i, step)
            largest = where_less(largest, own, own, largest)
    for k in range(count):
        if k != without:
            sums += exp(_own_eta(whole, k, i, step) - largest)
    return largest + log(sums)


@apart
def condition(record: Records, whole: Arrays, k: int) -> None:
    """Bring class k's offset, and so its likelihood, up to date with the other classes."""
    arrays = of_class(whole, k, record.size)
    for i in range(0, arrays.eta.size, WIDTH):
        offset = 0.0 - _log_sum_exp(whole, record.size, k, i, 0.0)
        store(arrays.eta, i, _own_eta(whole, k, i, 0.0) + offset)
        store(arrays.offset, i, offset)
    record[k].eta_log_lik = eta_log_lik_apart(record[k], arrays, 0.0, arrays.eta)


@apart
def softmax_log_lik(whole: Arrays, count: int, step: float) -> float:
    """Of all classes at once, each moved by `step` times the shift in its `per_row[1]`."""
    sums = repeat(0.0)
    for i in range(0, whole.x.shape[1], WIDTH):
        normalizer = _log_sum_exp(whole, count, -1, i, step)
        for k in range(count):
            sums += load(whole.rows[2 * k], i) * (_own_eta(whole, k, i, step) - normalizer)
    return total(sums)


@inlined
def _most_shrunk(betas: Array, locals_: Array) -> float:
    """The β of the smallest λ. Differences from it keep the digits that so small a variance needs."""
    least = 0
    for k in range(betas.size):
        least = k if locals_[k] < locals_[least] else least
    return betas[least]


@apart
def _contrast_density(chain: Chain, betas: Array, locals_: Array) -> float:
    """The log prior density of the differences between one column's coefficients, with their level integrated out."""
    precision, pull, logs, squares, origin = 0.0, 0.0, 0.0, 0.0, _most_shrunk(betas, locals_)
    for k in range(betas.size):
        v = variance(chain.tau, chain.c, locals_[k])
        precision, pull, logs = precision + 1 / v, pull + (betas[k] - origin) / v, logs + math.log(v)
    for k in range(betas.size):
        squares += (betas[k] - origin - pull / precision) ** 2 / variance(chain.tau, chain.c, locals_[k])
    return -(squares + logs + math.log(precision)) / 2


@kernel
def _update_scales(chain: Chain, betas: Array, locals_: Array, factors: Array, tried: Array, order: Index) -> None:
    """One column's λ: each from its prior and by a random walk, and then all dealt out anew among the classes."""
    count, present = betas.size, _contrast_density(chain, betas, locals_)
    for turn in range(2 * count):
        k, walk = turn // 2, turn % 2 == 1
        old = locals_[k]
        locals_[k] = old * math.exp(1.5 * normal(chain)) if walk else draw_local(chain, factors[k])
        proposed = _contrast_density(chain, betas, locals_)
        prior = density_ratio(chain, locals_[k], old, factors[k]) if walk else 1.0
        contrasts = math.exp(proposed - present)
        ratio = prior * contrasts
        if in_range(locals_[k]) and uniform(chain) < ratio:
            present = proposed
        else:
            locals_[k] = old
    for k in range(count):
        order[k] = k
    shuffle(chain, order, count)
    for k in range(count):
        tried[k] = locals_[order[k]]
    ratio = math.exp(_contrast_density(chain, betas, tried) - present)
    if uniform(chain) < ratio:
        for k in range(count):
            locals_[k], tried[k] = tried[k], factors[order[k]]
        for k in range(count):
            factors[k] = tried[k]


@apart
def update_common_shifts(record: Records, whole: Arrays) -> None:
    """Draw anew the level that a column's coefficients have in common, which no probability depends on.

    Before that, the column's λ move with the level integrated out (van Dyk & Park 2008), so that another class can
    become the one whose coefficient is zero. Columns are chosen by their contrasts, which none of this changes.
    """
    chain, count, d, size = record[0], record.size, record[0].d, whole.x.shape[0]
    betas, locals_ = whole.per_column[0][:count], whole.per_column[1][:count]
    factors, tried, shift = whole.per_column[2][:count], whole.per_column[3][:count], whole.per_row[0]
    clear(shift)
    for j in range(size):
        lowest, highest = math.inf, -math.inf
        for k in range(count):
            betas[k] = whole.beta[k * size + j]
            lowest, highest = min(lowest, betas[k]), max(highest, betas[k])
        if j < d:
            if (highest - lowest) * whole.root_info[j] < LEAST_CONTRAST:
                continue
            for k in range(count):
                locals_[k], factors[k] = whole.local[k * d + j], whole.factor[k * d + j]
            _update_scales(chain, betas, locals_, factors, tried, whole.indices)
            for k in range(count):
                whole.local[k * d + j], whole.factor[k * d + j] = locals_[k], factors[k]
        precision, pull, origin = 0.0, 0.0, _most_shrunk(betas, locals_) if j < d else 0.0
        for k in range(count):
            v = variance(chain.tau, chain.c, locals_[k]) if j < d else whole.unpenalized_variance[j - d]
            precision, pull = precision + 1 / v, pull + (betas[k] - origin) / v
        change = normal(chain) / math.sqrt(precision) - pull / precision
        for k in range(count):
            whole.beta[k * size + j] = betas[k] - origin + change
        add_scaled(shift, change - origin, whole.x[j])
    for k in range(count):
        add_scaled(whole.offset[_part(whole.offset, k, count)], -1.0, shift)
