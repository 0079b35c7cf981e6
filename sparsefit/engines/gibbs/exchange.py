"""The move that visits every column: fresh draws from the prior, accepted a group at a time."""

import math

from sparsefit.engines.gibbs.compiler import kernel
from sparsefit.engines.gibbs.densities import in_range, variance
from sparsefit.engines.gibbs.likelihood import try_step
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import fill_normal, half_t
from sparsefit.engines.gibbs.vectors import add_scaled, clear

GROUP_SIZE = 0.25  # a group is tested when its Σ (Δβ · reach)² has grown to this


@kernel
def _draw_spares(chain: Chain, arrays: Arrays) -> None:
    beta, local, factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    if chain.local_df == 1:
        fill_normal(chain, local)
        fill_normal(chain, beta)
        for j in range(local.size):
            local[j] = abs(local[j] / beta[j])
    else:
        for j in range(chain.d):
            local[j] = half_t(chain)
    if chain.plus:
        for j in range(chain.d):
            factor[j] = half_t(chain)
            local[j] *= factor[j]
    fill_normal(chain, beta)
    tau, c = chain.tau, chain.c
    for j in range(chain.d):
        beta[j] *= math.sqrt(variance(tau, c, local[j]))


@kernel
def exchange(chain: Chain, arrays: Arrays) -> None:
    """Give each column a spare (λ, β) from the prior, and propose to exchange the two.

    The spares are auxiliary variables with the same prior as the state, so the ratio is the likelihood's alone.
    Columns are grouped by |Δβ|, which an exchange leaves as it is: the reverse move forms the same groups.
    """
    _draw_spares(chain, arrays)
    spare_beta, spare_local, spare_factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    beta, group, shift = arrays.beta, arrays.listed, arrays.per_row[0]
    clear(shift)
    count, size = 0, 0.0
    for j in range(chain.d):
        change = spare_beta[j] - beta[j]
        square = change * arrays.reach[j] * change * arrays.reach[j]
        if not in_range(spare_local[j]):
            pass
        elif square < GROUP_SIZE:
            add_scaled(shift, change, arrays.x[j])
            group[count] = j
            count += 1
            size += square
        elif try_step(chain, arrays.rows, arrays.eta, change, arrays.x[j], 0.0):
            beta[j], arrays.local[j] = spare_beta[j], spare_local[j]
            if chain.plus:
                arrays.factor[j] = spare_factor[j]
        if size >= GROUP_SIZE or j == chain.d - 1:
            if try_step(chain, arrays.rows, arrays.eta, 1.0, shift, 0.0):
                for slot in range(count):
                    k = group[slot]
                    beta[k], arrays.local[k] = spare_beta[k], spare_local[k]
                    if chain.plus:
                        arrays.factor[k] = spare_factor[k]
            clear(shift)
            count, size = 0, 0.0
