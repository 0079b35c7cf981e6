"""One sweep of all moves, and the compiled entry point that repeats it.

A move writes its acceptance ratio as a product named `ratio` or a sum named `log_ratio`. That is how
`checks.geweke` finds each term, to show that its test fails without it.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import entry_point, inlined
from sparsefit.engines.gibbs.densities import pseudo_variance, variance
from sparsefit.engines.gibbs.exchange import exchange
from sparsefit.engines.gibbs.likelihood import fit_at, normalizer, slopes_at
from sparsefit.engines.gibbs.lines import slide_all
from sparsefit.engines.gibbs.members import choose_members, jump, refactor, swap, walk
from sparsefit.engines.gibbs.scales import rescale
from sparsefit.engines.gibbs.state import CHAIN, Arrays, Chain, Records
from sparsefit.engines.gibbs.vectors import add_scaled, set_scaled

RECOMPUTE_EVERY = 16  # sweeps; η is updated by differences, whose rounding errors would add up


@inlined
def _recompute(chain: Chain, arrays: Arrays) -> None:
    set_scaled(arrays.eta, 1.0, arrays.offset)
    for j in range(arrays.beta.size):
        add_scaled(arrays.eta, arrays.beta[j], arrays.x[j])
    chain.fit = fit_at(chain, arrays.rows, arrays.eta, 0.0, arrays.eta)


@inlined
def _observe(chain: Chain, arrays: Arrays) -> None:
    """Add to the sums from which the moves are tuned, and leave the rows' scores in `per_row[0]`."""
    slopes_at(chain, arrays.rows, arrays.eta, 0.0, arrays.eta, arrays.per_row[0], arrays.per_row[1])
    add_scaled(arrays.curvature_sum, 1.0, arrays.per_row[1])
    for j in range(chain.d):
        fourth = (arrays.beta[j] * arrays.reach[j] / 2.5) ** 4
        arrays.usage[j] += 1 - 1 / (1 + fourth)


@inlined
def _record(chain: Chain, arrays: Arrays, beta: Array, fixed: Array, numbers: Array, weight: int) -> None:
    d, tau, c, noise = chain.d, chain.tau, chain.c, pseudo_variance(chain)
    m_eff = 0.0
    for j in range(d):
        beta[j] = arrays.beta[j]
        kappa = noise / (noise + arrays.sum_squares[j] * variance(tau, c, arrays.local[j]))
        arrays.shrinkage_sum[j] += weight * kappa
        m_eff += 1 - kappa
    for k in range(chain.unpenalized):
        fixed[k] = arrays.beta[d + k]
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = tau, c, chain.dispersion, chain.nu, m_eff
    numbers[5] = chain.fit + normalizer(chain, arrays.rows) + chain.log_lik_constant


@entry_point
def advance(record: Records, arrays: Arrays, gaps: Index, beta: Array, fixed: Array, numbers: Array) -> None:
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
            for _ in range(chain.exchanges):
                exchange(chain, arrays)
            choose_members(chain, arrays)
            for turn in range(chain.rounds):
                for _ in range(chain.jumps):
                    jump(chain, arrays)
                for _ in range(chain.walks):
                    walk(chain, arrays)
                if chain.swaps:
                    swap(chain, arrays)
                if chain.plus:
                    refactor(chain, arrays)
                for _ in range(chain.slides):
                    slide_all(chain, arrays, turn == 0)
                rescale(chain, arrays)
            _observe(chain, arrays)
        if draw < numbers.shape[0]:
            _record(chain, arrays, beta[draw], fixed[draw], numbers[draw], gaps[draw])


def warm_up() -> None:
    """Compile the sampler, or load it from the cache, so that no fit has to. This starts no thread."""
    vector, matrix, index = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=np.intp)
    matrices, indices = ("x", "rows", "per_row", "per_column", "basis"), ("members", "listed")
    arrays = Arrays._make(
        matrix if name in matrices else index if name in indices else vector for name in Arrays._fields
    )
    advance(np.zeros(1, CHAIN), arrays, index, matrix, matrix, matrix)
