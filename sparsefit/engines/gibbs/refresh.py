"""The move that visits every column: fresh draws from the prior, accepted a group at a time."""

from sparsefit.engines.gibbs.compiler import apart, kernel
from sparsefit.engines.gibbs.lanes import WIDTH, load, square_root, store
from sparsefit.engines.gibbs.local_scales import adopt_factor, draw_local_scales
from sparsefit.engines.gibbs.metropolis import in_range, try_step
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import fill_normal
from sparsefit.engines.gibbs.vectors import add_columns, add_single_columns, clear

GROUP_SIZE = 0.25  # a group is tested when its Σ I Δβ² has grown to this
UNFELT = 1e-60  # an I Δβ² that no η can register


@kernel
def _draw_proposals(chain: Chain, arrays: Arrays) -> None:
    beta, local, factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    draw_local_scales(chain, local, factor)
    fill_normal(chain, beta)
    tau, c = chain.tau, chain.c
    for j in range(0, chain.d, WIDTH):
        square = tau * load(local, j) * tau * load(local, j)
        store(beta, j, load(beta, j) * square_root(square / (1.0 + square * (1 / (c * c)))))


@apart
def refresh(chain: Chain, arrays: Arrays) -> None:
    """Independence Metropolis-Hastings (Tierney 1994) on each column's (λ, β), with the prior as the proposal.

    The ratio is the likelihood's alone. Testing small changes in groups is our own variation. Think of the proposals as
    auxiliary variables that change places with the state: that leaves |Δβ| as it is, so the reverse move forms the
    same groups.

    On a large table this move waits for the memory, so a group's columns are read in single precision. A group changes
    the log-likelihood by about 1, which that rounds by about 1e-7; η is soon computed afresh from the exact columns.
    """
    _draw_proposals(chain, arrays)
    new_beta, new_local, new_factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    beta, local, root_info, shift = arrays.beta, arrays.local, arrays.root_info, arrays.per_row[0]
    group, felt, changes, d = arrays.indices, arrays.moved, arrays.per_column[3], chain.d
    count, felt_count, size = 0, 0, 0.0
    for j in range(d):
        change = new_beta[j] - beta[j]
        square = change * root_info[j] * change * root_info[j]
        if not in_range(new_local[j]):
            pass
        elif square < GROUP_SIZE:
            group[count], felt[felt_count], changes[felt_count] = j, j, change
            count, felt_count, size = count + 1, felt_count + (square > UNFELT), size + square
        elif try_step(chain, arrays, change, arrays.x[j], 1.0, True):
            beta[j], local[j] = new_beta[j], new_local[j]
            adopt_factor(chain, arrays.factor, new_factor, j)
        if size >= GROUP_SIZE or j == d - 1:
            clear(shift)
            if arrays.single_x.size:
                add_single_columns(shift, changes, arrays.single_x, felt, felt_count)
            else:
                add_columns(shift, changes, arrays.x, felt, felt_count)
            if try_step(chain, arrays, 1.0, shift, 1.0, False):
                for slot in range(count):
                    k = group[slot]
                    beta[k], local[k] = new_beta[k], new_local[k]
                    adopt_factor(chain, arrays.factor, new_factor, k)
            count, felt_count, size = 0, 0, 0.0
