"""The move that visits every column: fresh draws from the prior, accepted a group at a time."""

import math

from sparsefit.engines.gibbs.compiler import apart, kernel
from sparsefit.engines.gibbs.local_scales import adopt_factor, draw_local_scales
from sparsefit.engines.gibbs.metropolis import in_range, try_step
from sparsefit.engines.gibbs.priors import variance
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import fill_normal
from sparsefit.engines.gibbs.vectors import add_scaled, clear

GROUP_SIZE = 0.25  # a group is tested when its Σ I Δβ² has grown to this
UNFELT = 1e-60  # an I Δβ² that no η can register


@kernel
def _draw_proposals(chain: Chain, arrays: Arrays) -> None:
    beta, local, factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    draw_local_scales(chain, local, factor, beta)
    fill_normal(chain, beta)
    tau, c = chain.tau, chain.c
    for j in range(chain.d):
        beta[j] *= math.sqrt(variance(tau, c, local[j]))


@apart
def refresh(chain: Chain, arrays: Arrays) -> None:
    """Independence Metropolis-Hastings (Tierney 1994) on each column's (λ, β), with the prior as the proposal.

    The ratio is the likelihood's alone. Testing small changes in groups is our own variation. Think of the proposals as
    auxiliary variables that change places with the state: that leaves |Δβ| as it is, so the reverse move forms the
    same groups.
    """
    _draw_proposals(chain, arrays)
    new_beta, new_local, new_factor = arrays.per_column[0], arrays.per_column[1], arrays.per_column[2]
    beta, group, shift = arrays.beta, arrays.indices, arrays.per_row[0]
    clear(shift)
    count, size = 0, 0.0
    for j in range(chain.d):
        change = new_beta[j] - beta[j]
        square = change * arrays.root_info[j] * change * arrays.root_info[j]
        if not in_range(new_local[j]):
            pass
        elif square < GROUP_SIZE:
            if square > UNFELT:
                add_scaled(shift, change, arrays.x[j])
            group[count] = j
            count += 1
            size += square
        elif try_step(chain, arrays, change, arrays.x[j], 1.0, True):
            beta[j], arrays.local[j] = new_beta[j], new_local[j]
            adopt_factor(chain, arrays.factor, new_factor, j)
        if size >= GROUP_SIZE or j == chain.d - 1:
            if try_step(chain, arrays, 1.0, shift, 1.0, False):
                for slot in range(count):
                    k = group[slot]
                    beta[k], arrays.local[k] = new_beta[k], new_local[k]
                    adopt_factor(chain, arrays.factor, new_factor, k)
            clear(shift)
            count, size = 0, 0.0
