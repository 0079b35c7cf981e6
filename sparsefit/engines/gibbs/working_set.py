"""The choice of the working set, and the cheap moves on one or two of its columns.

The working set is an auxiliary variable, drawn anew in each round. Given the set, the target has one more factor for
each of its columns: the probability of that visit. That factor is in every ratio here, and it is what lets a promising
column become unshrunk far more often than its prior alone would.
"""

import math

from sparsefit.arrays import Index
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.lanes import WIDTH, less_bits, load, lowest_bit
from sparsefit.engines.gibbs.local_scales import density_ratio, walk_size
from sparsefit.engines.gibbs.metropolis import in_range, try_step
from sparsefit.engines.gibbs.priors import variance
from sparsefit.engines.gibbs.proposals import importance_ratio, proposal_log_range, propose_local, visit_probability_at
from sparsefit.engines.gibbs.state import AUXILIARY_SD, THRESHOLD_FACTOR, Arrays, Chain
from sparsefit.engines.gibbs.streams import exponential, normal, shuffle, uniform
from sparsefit.engines.gibbs.vectors import dot, set_sum

SCANNED = 7 * WIDTH  # columns that are compared at a time, into the bits of one integer
SELDOM_VISITS = 150  # a visit probability below this, over the number of columns, counts as seldom
SWAP_SIZE = 3.0  # a coefficient of this |β|√I or more gets the full number of swaps


@apart
def draw_threshold(chain: Chain) -> None:
    """The threshold should follow τ, but must stand still while τ moves, so it follows a noisy copy of log τ."""
    chain.auxiliary_log_tau = math.log(chain.tau) + AUXILIARY_SD * normal(chain)
    chain.threshold = THRESHOLD_FACTOR * math.exp(-chain.auxiliary_log_tau)


@inlined
def list_unshrunk(chain: Chain, arrays: Arrays, out: Index, often: float) -> int:
    """List the unshrunk columns, and those whose visit probability is above `often`. Returns how many."""
    local, root_info, probability = arrays.local, arrays.root_info, arrays.visit_probability
    threshold, whole, count = chain.threshold, chain.d // SCANNED * SCANNED, 0
    for start in range(0, whole, SCANNED):
        bits = 0
        for i in range(0, SCANNED, WIDTH):
            bits |= less_bits(threshold, load(local, start + i) * load(root_info, start + i)) << i
            if often < 1:
                bits |= less_bits(often, load(probability, start + i)) << i
        while bits:
            out[count], count, bits = start + lowest_bit(bits), count + 1, bits & (bits - 1)
    for j in range(whole, chain.d):
        out[count] = j
        count += (local[j] * root_info[j] > threshold) | (probability[j] > often)
    return count


@apart
def draw_working_set(chain: Chain, arrays: Arrays) -> None:
    """A Gibbs step on the auxiliary variables, which lists the working set in random order.

    This is a random scan with adapted selection probabilities (Łatuszyński, Roberts & Rosenthal 2013). Letting them
    depend on λ is our own variation. Columns that are seldom visited are reached by geometric jumps, and then thinned.
    """
    draw_threshold(chain)
    local, root_info, probability = arrays.local, arrays.root_info, arrays.visit_probability
    d, threshold, listed, count = chain.d, chain.threshold, arrays.working_set, 0
    seldom = min(SELDOM_VISITS / d, 0.25)
    for slot in range(list_unshrunk(chain, arrays, listed, seldom)):
        j = listed[count] = listed[slot]
        count += (local[j] * root_info[j] > threshold) | (uniform(chain) < probability[j])
    spacing = -1 / math.log1p(-seldom)
    j = int(spacing * exponential(chain))
    while j < d:
        if local[j] * root_info[j] <= threshold and seldom * uniform(chain) < probability[j] <= seldom:
            listed[count], count = j, count + 1
        j += 1 + int(spacing * exponential(chain))
    chain.working_size = count
    shuffle(chain, listed, count)


@apart
def add_delete(chain: Chain, arrays: Arrays) -> None:
    """Independence Metropolis-Hastings (Tierney 1994): λ from `propose_local`, and β from its prior given that λ.

    It is our continuous version of the add and delete moves of variable selection (Brown, Vannucci & Fearn 1998).
    β's prior cancels against its proposal. A proposal from shrunk to shrunk is skipped, which is a symmetric rule.
    """
    log_range = proposal_log_range(chain)
    upper = chain.threshold * math.exp(log_range)
    for slot in range(chain.working_size):
        j = arrays.working_set[slot]
        old, root_info, factor = arrays.local[j], arrays.root_info[j], arrays.factor[j]
        new = propose_local(chain, log_range, root_info, factor)
        if max(old, new) * root_info <= chain.threshold or not in_range(new):
            continue
        beta = normal(chain) * math.sqrt(variance(chain.tau, chain.c, new))
        weight_ratio = importance_ratio(chain, log_range, upper, new, old, root_info, factor)
        visit_ratio = visit_probability_at(chain, arrays, j, new) / visit_probability_at(chain, arrays, j, old)
        ratio = weight_ratio * visit_ratio
        if try_step(chain, arrays, beta - arrays.beta[j], arrays.x[j], ratio, True):
            arrays.local[j], arrays.beta[j] = new, beta


@apart
def interweave(chain: Chain, arrays: Arrays) -> None:
    """A centred and a non-centred random-walk step on log λ, for each unshrunk column, which stays unshrunk.

    Using both parametrizations in turn follows Yu & Meng (2011). The centred step holds β. The non-centred one holds
    β/√v but for a preconditioned Crank-Nicolson step (Cotter et al. 2013), which preserves its standard normal prior.
    """
    for slot in range(chain.working_size):
        j = arrays.working_set[slot]
        root_info, factor = arrays.root_info[j], arrays.factor[j]
        if arrays.local[j] * root_info <= chain.threshold:
            continue
        for centred in (True, False):
            old, beta = arrays.local[j], arrays.beta[j]
            size = walk_size(chain) if centred else uniform(chain)
            new = old * math.exp(size * normal(chain))
            if new * root_info <= chain.threshold or not in_range(new):
                continue
            old_variance, new_variance = variance(chain.tau, chain.c, old), variance(chain.tau, chain.c, new)
            prior_ratio = density_ratio(chain, new, old, factor)
            if centred:
                normalizer_ratio = math.sqrt(old_variance / new_variance)
                exponential_ratio = math.exp(beta * beta / 2 * (1 / old_variance - 1 / new_variance))
                ratio = prior_ratio * normalizer_ratio * exponential_ratio
                if uniform(chain) < ratio:
                    arrays.local[j] = new
            else:
                z = math.sqrt((1 - size * size) / old_variance) * beta + size * normal(chain)
                moved = z * math.sqrt(new_variance)
                ratio = prior_ratio
                if try_step(chain, arrays, moved - beta, arrays.x[j], ratio, True):
                    arrays.local[j], arrays.beta[j] = new, moved


@apart
def swap(chain: Chain, arrays: Arrays, tries: float) -> None:
    """Propose that two columns of the working set swap their (λ, β), with the sign of their inner product.

    It is our continuous version of the swap move of variable selection (Brown, Vannucci & Fearn 1998). The prior is
    exchangeable and symmetric, so it cancels. The two also swap their places in the list, so that a place keeps its
    |β|, and the number of tries may depend on it. Two columns that are hardly correlated are mostly skipped.
    """
    beta, local, factor, working_set = arrays.beta, arrays.local, arrays.factor, arrays.working_set
    shift = arrays.per_row[0]
    for slot in range(chain.working_size):
        size = beta[working_set[slot]] * chain.median_root_info
        for _ in range(int(tries * min(size * size / SWAP_SIZE**2, 1.0) + uniform(chain))):
            other = int(uniform(chain) * chain.working_size)
            j, k = working_set[slot], working_set[other]
            if j == k:
                continue
            inner = dot(arrays.x[j], arrays.x[k])
            if inner * inner < chain.swap_filter * uniform(chain) * arrays.sum_squares[j] * arrays.sum_squares[k]:
                continue
            sign = 1.0 if inner >= 0 else -1.0
            set_sum(shift, sign * beta[k] - beta[j], arrays.x[j], sign * beta[j] - beta[k], arrays.x[k])
            after = visit_probability_at(chain, arrays, j, local[k]) * visit_probability_at(chain, arrays, k, local[j])
            before = visit_probability_at(chain, arrays, j, local[j]) * visit_probability_at(chain, arrays, k, local[k])
            ratio = after / before
            if try_step(chain, arrays, 1.0, shift, ratio, True):
                beta[j], beta[k] = sign * beta[k], sign * beta[j]
                local[j], local[k] = local[k], local[j]
                factor[j], factor[k] = factor[k], factor[j]
                working_set[slot], working_set[other] = k, j
