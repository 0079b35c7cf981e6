"""The choice of the members, and the cheap moves on one or two of them.

Membership is an auxiliary variable, drawn anew in each sweep. Given the list, the target has one more factor for each
member: its chance of being chosen. That factor is in every ratio here, and it is what lets a promising column enter
far more often than its prior alone would.
"""

import math

from sparsefit.engines.gibbs.compiler import kernel
from sparsefit.engines.gibbs.densities import (
    draw_jump,
    in_range,
    jump_span,
    jump_weights,
    local_density,
    membership,
    variance,
)
from sparsefit.engines.gibbs.likelihood import try_step
from sparsefit.engines.gibbs.state import DUST_LEVEL, SLACK, Arrays, Chain
from sparsefit.engines.gibbs.streams import fill_uniform, half_t, normal, shuffle, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, dot, set_scaled

SWAP_SIZE = 3.0  # a coefficient of this |β| · reach or more gets the full number of swaps


@kernel
def choose_members(chain: Chain, arrays: Arrays) -> None:
    """A Gibbs step on the anchor and the membership, which lists the members in random order.

    The cut should follow τ, but must stand still while τ moves. So it follows the anchor, a noisy copy of log τ.
    """
    chain.anchor = math.log(chain.tau) + SLACK * normal(chain)
    chain.cut = DUST_LEVEL * math.exp(-chain.anchor)
    chances = arrays.per_column[0]
    fill_uniform(chain, chances)
    count = 0
    for j in range(chain.d):
        arrays.members[count] = j
        count += chances[j] < membership(chain, arrays.local[j] * arrays.reach[j], arrays.heat[j])
    chain.members = count
    shuffle(chain, arrays.members, count)


@kernel
def jump(chain: Chain, arrays: Arrays) -> None:
    """Propose for each member a λ that does not depend on its present one, and β from its prior given that λ.

    β's prior cancels against its proposal. A proposal from dust to dust is skipped, which is a symmetric rule.
    """
    span = jump_span(chain)
    ceiling = chain.cut * math.exp(span)
    for slot in range(chain.members):
        j = arrays.members[slot]
        old, reach, factor, heat = arrays.local[j], arrays.reach[j], arrays.factor[j], arrays.heat[j]
        new = draw_jump(chain, span, reach, factor)
        if max(old, new) * reach <= chain.cut or not in_range(new):
            continue
        beta = normal(chain) * math.sqrt(variance(chain.tau, chain.c, new))
        scale = jump_weights(chain, span, ceiling, new, old, reach, factor)
        chosen = membership(chain, new * reach, heat) / membership(chain, old * reach, heat)
        ratio = scale * chosen
        if try_step(chain, arrays.rows, arrays.eta, beta - arrays.beta[j], arrays.x[j], math.log(ratio)):
            arrays.local[j], arrays.beta[j] = new, beta


@kernel
def walk(chain: Chain, arrays: Arrays) -> None:
    """Two random-walk steps on each atom's log λ, which stays an atom: one holds β, and one moves it along.

    The second keeps β/√v but for an autoregressive step that preserves its standard normal prior.
    """
    for slot in range(chain.members):
        j = arrays.members[slot]
        reach, factor = arrays.reach[j], arrays.factor[j]
        if arrays.local[j] * reach <= chain.cut:
            continue
        for holds_beta in (True, False):
            old, beta = arrays.local[j], arrays.beta[j]
            size = 1.5 if holds_beta else uniform(chain)
            new = old * math.exp(size * normal(chain))
            if new * reach <= chain.cut or not in_range(new):
                continue
            old_variance, new_variance = variance(chain.tau, chain.c, old), variance(chain.tau, chain.c, new)
            scale = local_density(chain, new, factor) / local_density(chain, old, factor)
            if holds_beta:
                height = math.sqrt(old_variance / new_variance)
                tail = math.exp(beta * beta / 2 * (1 / old_variance - 1 / new_variance))
                ratio = scale * height * tail
                if uniform(chain) < ratio:
                    arrays.local[j] = new
            else:
                z = math.sqrt((1 - size * size) / old_variance) * beta + size * normal(chain)
                moved = z * math.sqrt(new_variance)
                ratio = scale
                if try_step(chain, arrays.rows, arrays.eta, moved - beta, arrays.x[j], math.log(ratio)):
                    arrays.local[j], arrays.beta[j] = new, moved


@kernel
def swap(chain: Chain, arrays: Arrays) -> None:
    """Propose to exchange (λ, β) between two members, with the sign of their columns' inner product.

    The prior is exchangeable and symmetric, so it cancels. The two also exchange their places in the list, so that a
    place keeps its |β|, and the number of tries may depend on it.
    """
    beta, local, factor, members = arrays.beta, arrays.local, arrays.factor, arrays.members
    reach, heat, shift = arrays.reach, arrays.heat, arrays.per_row[0]
    for slot in range(chain.members):
        size = beta[members[slot]] * chain.median_reach
        for _ in range(int(chain.swaps * min(size * size / SWAP_SIZE**2, 1.0) + uniform(chain))):
            other = int(uniform(chain) * chain.members)
            j, k = members[slot], members[other]
            if j == k:
                continue
            sign = 1.0 if dot(arrays.x[j], arrays.x[k]) >= 0 else -1.0
            set_scaled(shift, sign * beta[k] - beta[j], arrays.x[j])
            add_scaled(shift, sign * beta[j] - beta[k], arrays.x[k])
            after = membership(chain, local[k] * reach[j], heat[j]) * membership(chain, local[j] * reach[k], heat[k])
            before = membership(chain, local[j] * reach[j], heat[j]) * membership(chain, local[k] * reach[k], heat[k])
            ratio = after / before
            if try_step(chain, arrays.rows, arrays.eta, 1.0, shift, math.log(ratio)):
                beta[j], beta[k] = sign * beta[k], sign * beta[j]
                local[j], local[k] = local[k], local[j]
                factor[j], factor[k] = factor[k], factor[j]
                members[slot], members[other] = k, j


@kernel
def refactor(chain: Chain, arrays: Arrays) -> None:
    """Horseshoe+: update how each member's λ splits into two half-t factors, at fixed λ.

    One factor is proposed from its prior. Then the two change places with probability ½, as their prior is the same.
    """
    for slot in range(chain.members):
        j = arrays.members[slot]
        local, new = arrays.local[j], half_t(chain)
        ratio = local_density(chain, local, new) / local_density(chain, local, arrays.factor[j])
        if uniform(chain) < ratio:
            arrays.factor[j] = new
        if uniform(chain) < 0.5:
            arrays.factor[j] = local / arrays.factor[j]
