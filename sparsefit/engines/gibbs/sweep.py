"""One sweep of all moves, and the compiled entry point that repeats it.

A move writes its acceptance ratio as a product named `ratio` or a sum named `log_ratio`. That is how
`checks.geweke` finds each term, to show that its test fails without it.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.chains import CHAIN
from sparsefit.engines.gibbs.collapsed import update_collapsed
from sparsefit.engines.gibbs.compiler import entry_point, inlined
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_at, normalizer, pseudo_variance
from sparsefit.engines.gibbs.global_scales import update_global_scales
from sparsefit.engines.gibbs.paired import add_delete_pair
from sparsefit.engines.gibbs.priors import update_factors, variance
from sparsefit.engines.gibbs.refresh import refresh
from sparsefit.engines.gibbs.state import Arrays, Chain, Records
from sparsefit.engines.gibbs.vectors import add_scaled, set_scaled
from sparsefit.engines.gibbs.working_set import add_delete, draw_working_set, interweave, swap

RECOMPUTE_EVERY = 16  # sweeps; η is updated by differences, whose rounding errors would add up


@inlined
def _recompute(chain: Chain, arrays: Arrays) -> None:
    set_scaled(arrays.eta, 1.0, arrays.offset)
    for j in range(arrays.beta.size):
        add_scaled(arrays.eta, arrays.beta[j], arrays.x[j])
    chain.eta_log_lik = eta_log_lik_at(chain, arrays, 0.0, arrays.eta)


@inlined
def _observe(chain: Chain, arrays: Arrays) -> None:
    """Add to the sums from which the moves are tuned, and leave the rows' scores in `per_row[0]`."""
    derivatives_at(chain, arrays, 0.0, arrays.eta, arrays.per_row[0], arrays.per_row[1])
    add_scaled(arrays.curvature_sum, 1.0, arrays.per_row[1])
    for j in range(chain.d):
        fourth = (arrays.beta[j] * arrays.root_info[j] / 2.5) ** 4
        arrays.large_count[j] += 1 - 1 / (1 + fourth)


@inlined
def _record(chain: Chain, arrays: Arrays, beta: Array, unpenalized: Array, numbers: Array, weight: int) -> None:
    d, tau, c, variance_of_row = chain.d, chain.tau, chain.c, pseudo_variance(chain)
    m_eff = 0.0
    for j in range(d):
        beta[j] = arrays.beta[j]
        kappa = variance_of_row / (variance_of_row + arrays.sum_squares[j] * variance(tau, c, arrays.local[j]))
        arrays.shrinkage_sum[j] += weight * kappa
        m_eff += 1 - kappa
    for k in range(chain.unpenalized):
        unpenalized[k] = arrays.beta[d + k]
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = tau, c, chain.dispersion, chain.nu, m_eff
    numbers[5] = chain.eta_log_lik + normalizer(chain, arrays.rows) + chain.log_lik_constant


@entry_point
def advance(record: Records, arrays: Arrays, gaps: Index, beta: Array, unpenalized: Array, numbers: Array) -> None:
    """Make gaps[i] sweeps and write draw i to the rows of the last three arrays, for each i.

    `record` is an array of one CHAIN. Draws beyond the end of those arrays are not written.
    """
    chain = record[0]
    for draw in range(gaps.size):
        for _ in range(gaps[draw]):
            if chain.stopped:
                return
            if chain.sweeps % RECOMPUTE_EVERY == 0:
                _recompute(chain, arrays)
            chain.sweeps += 1
            for _ in range(chain.pair_tries):
                add_delete_pair(chain, arrays)
            for _ in range(chain.refreshes):
                refresh(chain, arrays)
            draw_working_set(chain, arrays)
            for turn in range(chain.rounds):
                for _ in range(chain.add_deletes):
                    add_delete(chain, arrays)
                for _ in range(chain.interweavings):
                    interweave(chain, arrays)
                if chain.swaps:
                    swap(chain, arrays)
                update_factors(chain, arrays)
                for _ in range(chain.collapsed_updates):
                    update_collapsed(chain, arrays, turn == 0)
                update_global_scales(chain, arrays)
            _observe(chain, arrays)
        if draw < numbers.shape[0]:
            _record(chain, arrays, beta[draw], unpenalized[draw], numbers[draw], gaps[draw])


def warm_up() -> None:
    """Compile the sampler, or load it from the cache, so that no fit has to. This starts no thread."""
    vector, matrix, index = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=np.intp)
    matrices, indices = (
        ("x", "rows", "per_row", "odds", "per_column", "basis"),
        ("working_set", "indices", "moved", "pairs"),
    )
    arrays = Arrays._make(
        matrix if name in matrices else index if name in indices else vector for name in Arrays._fields
    )
    advance(np.zeros(1, CHAIN), arrays, index, matrix, matrix, matrix)
