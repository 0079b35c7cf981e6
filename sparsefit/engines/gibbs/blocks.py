"""The move for tall tables: many steps on a block under a normal likelihood, then one test under the true one.

With many rows the log-likelihood is nearly quadratic in β. Steps under that surrogate cost nothing per row. As they are
reversible, their end is accepted by how much better the true likelihood does there than the surrogate, so the posterior
stays exact (surrogate transitions, Liu 2001, §9.4.3; delayed acceptance, Christen & Fox 2005).

The surrogate's curvature is `arrays.gram`. Its slope is the true one with the block at `arrays.centre`, and so follows
the other parameters. Where the likelihood is very nearly normal, that slope is predicted from `arrays.gram`, which
spares two of the three passes over the block's rows. Nothing in the surrogate depends on the block's own state, so the
reverse move has the same one.

A multinomial does without this move: its classes' coefficients drift together, and so have no fixed centre.
"""

import math

from sparsefit.arrays import Index
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_apart
from sparsefit.engines.gibbs.lanes import WIDTH
from sparsefit.engines.gibbs.local_scales import update_factors
from sparsefit.engines.gibbs.marginal import DRAWN, OLD_LOCAL, TARGET, VECTORS, eliminate, move_marginally
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import exponential, shuffle
from sparsefit.engines.gibbs.vectors import add_columns, add_scaled, clear, dot

RIDGE = 1e-8  # lets the curvature of identical columns be factored


@apart
def _shift_by(arrays: Arrays, columns: Index) -> None:
    """Put into `per_row[2]` the change in η when these coefficients change by `per_column[3]`."""
    clear(arrays.per_row[2])
    add_columns(arrays.per_row[2], arrays.per_column[3], arrays.x, columns, columns.size)


@inlined
def _measure_slopes(chain: Chain, arrays: Arrays, columns: Index) -> None:
    """Put into `per_column[3]` the slope in each of these coefficients, with all of them at their centre."""
    score = arrays.per_row[0]
    for slot in range(columns.size):
        arrays.per_column[3, slot] = arrays.centre[columns[slot]] - arrays.beta[columns[slot]]
    _shift_by(arrays, columns)
    derivatives_at(chain, arrays, 1.0, arrays.per_row[2], score, arrays.per_row[1])
    for slot in range(columns.size):
        arrays.per_column[3, slot] = dot(arrays.x[columns[slot]], score)


@inlined
def _predict_slopes(arrays: Arrays, columns: Index) -> None:
    """`_measure_slopes`, as if the log-likelihood were quadratic in all of β."""
    away = arrays.per_column[2]
    for j in range(arrays.beta.size):
        away[j] = arrays.beta[j] - arrays.centre[j]
    for slot in range(columns.size):
        away[columns[slot]] = 0.0
    for slot in range(columns.size):
        slope, curvatures = arrays.slope[columns[slot]], arrays.gram[columns[slot]]
        for j in range(arrays.beta.size):
            slope -= curvatures[j] * away[j]
        arrays.per_column[3, slot] = slope


@inlined
def _build_surrogate(chain: Chain, arrays: Arrays, columns: Index, n: int) -> bool:
    """Write the Z and t whose −|t − Zβ|²/2 has the block's curvature and slope. False if there are none."""
    dense, centre = arrays.dense, arrays.centre
    if chain.predicts_slope:
        _predict_slopes(arrays, columns)
    else:
        _measure_slopes(chain, arrays, columns)
    rows = dense[VECTORS : VECTORS + columns.size]
    for i in range(n):
        clear(dense[VECTORS + i][: n + WIDTH])
        dense[TARGET, i] = 0.0
    for i in range(columns.size):
        for k in range(i, columns.size):
            rows[i, k] = arrays.gram[columns[i], columns[k]]
        rows[i, i] += RIDGE * rows[i, i] + 1e-100
        rows[i, n] = arrays.per_column[3, i]
    if not math.isfinite(eliminate(rows, n + WIDTH)):
        return False
    for i in range(columns.size):
        dense[TARGET, i] = rows[i, n]
        for k in range(columns.size):
            rows[i, k] *= k >= i
            dense[TARGET, i] += rows[i, k] * centre[columns[k]]
    return math.isfinite(dot(dense[TARGET][:n], dense[TARGET]))


@inlined
def _surrogate_loss(arrays: Arrays, columns: Index) -> float:
    """By how much the surrogate falls when the coefficients change by `per_column[3]`."""
    loss = 0.0
    for i in range(columns.size):
        row, residual, change = arrays.dense[VECTORS + i], arrays.dense[TARGET, i], 0.0
        for k in range(i, columns.size):
            residual, change = residual - row[k] * arrays.beta[columns[k]], change + row[k] * arrays.per_column[3, k]
        loss += change * (change / 2 - residual)
    return loss


@apart
def _update_block(chain: Chain, arrays: Arrays, columns: Index, shared: bool) -> None:
    dense, n, tau, c = arrays.dense, -(-columns.size // WIDTH) * WIDTH, chain.tau, chain.c
    chain.blocks_tried += 1
    for slot in range(columns.size):
        dense[OLD_LOCAL, slot] = arrays.local[columns[slot]] if columns[slot] < chain.d else 0.0
    built = chain.surrogate_kept or _build_surrogate(chain, arrays, columns, n)
    chain.surrogate_kept = built and chain.keeps_surrogate
    if built and move_marginally(chain, arrays, columns, n, shared):
        for slot in range(columns.size):
            arrays.per_column[3, slot] = dense[DRAWN, slot] - arrays.beta[columns[slot]]
        _shift_by(arrays, columns)
        eta_log_lik = eta_log_lik_apart(chain, arrays, 1.0, arrays.per_row[2])
        likelihood, surrogate = eta_log_lik - chain.eta_log_lik, _surrogate_loss(arrays, columns)
        log_ratio = likelihood + surrogate
        if -exponential(chain) < log_ratio < math.inf:
            chain.blocks_accepted += 1
            chain.eta_log_lik = eta_log_lik
            add_scaled(arrays.eta, 1.0, arrays.per_row[2])
            for slot in range(columns.size):
                arrays.beta[columns[slot]] = dense[DRAWN, slot]
            return
    chain.tau, chain.c = tau, c
    for slot in range(columns.size):
        if columns[slot] < chain.d:
            arrays.local[columns[slot]] = dense[OLD_LOCAL, slot]


@apart
def update_blocks(chain: Chain, arrays: Arrays) -> None:
    """Deal the columns at random into blocks, and move each. The last column, usually the intercept, is in all."""
    order, columns, others = arrays.indices, arrays.moved, arrays.beta.size - 1
    for j in range(others):
        order[j] = j
    shuffle(chain, order, others if chain.blocks > 1 else 0)
    for block in range(chain.blocks):
        start, stop = block * others // chain.blocks, (block + 1) * others // chain.blocks
        for slot in range(start, stop):
            columns[slot - start] = order[slot]
        columns[stop - start] = others
        _update_block(chain, arrays, columns[: stop - start + 1], chain.blocks == 1 and chain.marginal_steps > 0)


@apart
def update_all_factors(chain: Chain, arrays: Arrays) -> None:
    """`update_factors`, in a sweep that has no working set."""
    chain.working_size = chain.d
    for j in range(chain.d):
        arrays.working_set[j] = j
    update_factors(chain, arrays)
