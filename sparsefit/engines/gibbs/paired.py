"""Adding and deleting two correlated predictors in one step.

Two columns can explain much together and nothing alone, so that no move of one coefficient leads to their mode. This
is a blocked independence proposal (Tierney 1994) for both (λ, β). Each λ comes from its prior or, as often, from
around the value that the data call for, which for spike-and-slab is the slab. Both β then come from their normal
approximation by iteratively weighted least squares (Gamerman 1997). The proposal is built with the pair taken out of η,
so it is the same for the reverse move.
"""

import math

from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_apart
from sparsefit.engines.gibbs.lanes import WIDTH, load, repeat, total
from sparsefit.engines.gibbs.local_scales import SLAB, TWO_POINT, draw_local, local_density
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.priors import variance
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import normal, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, set_scaled

NEWTON_STEPS, HALVINGS = 5, 6

Quadratic = tuple[float, float, float, float, float]
"""h₁, h₂, H₁₁, H₂₂ and H₁₂ of the log density hᵀb − bᵀHb/2."""


@inlined
def _peak(quadratic: Quadratic, first_variance: float, second_variance: float) -> tuple[float, float, float, float]:
    """With these prior variances, b₁ is normal, and so is b₂ given b₁: both means, then both precisions."""
    h1, h2, bend1, bend2, cross = quadratic
    second = bend2 + 1 / second_variance
    first = max(bend1 - cross * cross / second, 0.0) + 1 / first_variance
    mean = (h1 - cross * h2 / second) / first
    return mean, (h2 - cross * mean) / second, first, second


@inlined
def _set_pair(arrays: Arrays, j: int, k: int, first: float, second: float) -> None:
    """Put into `per_row[2]` the change in η that gives the pair these coefficients."""
    set_scaled(arrays.per_row[2], first - arrays.beta[j], arrays.x[j])
    add_scaled(arrays.per_row[2], second - arrays.beta[k], arrays.x[k])


@kernel
def _approximate(chain: Chain, arrays: Arrays, j: int, k: int, widest: float) -> Quadratic:
    """The log-likelihood as a quadratic, after some damped Newton steps from zero under the prior variance `widest`."""
    score, curvature, shift = arrays.per_row[0], arrays.per_row[1], arrays.per_row[2]
    first, second, quadratic = 0.0, 0.0, (0.0, 0.0, 0.0, 0.0, 0.0)
    _set_pair(arrays, j, k, first, second)
    height = 0.0 if chain.quadratic else eta_log_lik_apart(chain, arrays, 1.0, shift)
    for step in range(NEWTON_STEPS):
        derivatives_at(chain, arrays, 1.0, shift, score, curvature, True)
        h1, h2, bend1, bend2, cross = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
        for i in range(0, score.size, WIDTH):
            left, right, weight = load(arrays.x[j], i), load(arrays.x[k], i), load(curvature, i)
            working = load(score, i) + weight * (first * left + second * right)
            h1, h2 = h1 + left * working, h2 + right * working
            bend1, bend2, cross = (
                bend1 + weight * left * left,
                bend2 + weight * right * right,
                cross + weight * left * right,
            )
        quadratic = total(h1), total(h2), total(bend1), total(bend2), total(cross)
        if chain.quadratic or step == NEWTON_STEPS - 1:
            break
        new_first, new_second, _, _ = _peak(quadratic, widest, widest)
        for _ in range(HALVINGS):
            _set_pair(arrays, j, k, new_first, new_second)
            reached = eta_log_lik_apart(chain, arrays, 1.0, shift)
            reached -= (new_first * new_first + new_second * new_second) / (2 * widest)
            if reached > height + 0.01:
                break
            new_first, new_second = (first + new_first) / 2, (second + new_second) / 2
        if not reached > height + 0.01:
            break
        first, second, height = new_first, new_second, reached
    return quadratic


@inlined
def _draw_scale(chain: Chain, wanted: float, factor: float) -> float:
    if uniform(chain) < 0.5:
        return draw_local(chain, factor)
    return SLAB if chain.local_dist == TWO_POINT else wanted * abs(normal(chain) / normal(chain))


@inlined
def _scale_weight(chain: Chain, local: float, wanted: float, factor: float) -> float:
    """The log of the prior's density over that of `_draw_scale`, up to a constant."""
    if chain.local_dist == TWO_POINT:
        return -math.log1p((local == SLAB) / chain.pi)
    t = local / wanted
    return -math.log1p(2 / math.pi * t / (1 + t * t) / local_density(chain, local, factor))


@inlined
def _coefficient_weight(quadratic: Quadratic, b1: float, b2: float, v1: float, v2: float) -> float:
    """The log of the coefficients' prior density over that of their proposal."""
    mean1, mean2, precision1, precision2 = _peak(quadratic, v1, v2)
    miss1, miss2 = b1 - mean1, b2 - mean2 + quadratic[4] * (b1 - mean1) / precision2
    squares = precision1 * miss1 * miss1 + precision2 * miss2 * miss2 - b1 * b1 / v1 - b2 * b2 / v2
    return (squares - math.log(v1 * precision1) - math.log(v2 * precision2)) / 2


@apart
def add_delete_pair(chain: Chain, arrays: Arrays) -> None:
    """Propose anew one of the listed pairs, the earlier ones more often."""
    slot = int(chain.pair_count * uniform(chain) ** 2)
    j, k = arrays.pairs[2 * slot], arrays.pairs[2 * slot + 1]
    tau, c, beta, local, factor = chain.tau, chain.c, arrays.beta, arrays.local, arrays.factor
    error = 1 / min(arrays.root_info[j], arrays.root_info[k])
    widest = min(c, 1e4 * error) ** 2
    quadratic = _approximate(chain, arrays, j, k, widest)
    peak1, peak2, _, _ = _peak(quadratic, widest, widest)
    wanted1, wanted2 = min(abs(peak1) + error, 2 * c) / tau, min(abs(peak2) + error, 2 * c) / tau

    local1, local2 = _draw_scale(chain, wanted1, factor[j]), _draw_scale(chain, wanted2, factor[k])
    if not (in_range(local1) and in_range(local2)):
        return
    v1, v2 = variance(tau, c, local1), variance(tau, c, local2)
    mean1, mean2, precision1, precision2 = _peak(quadratic, v1, v2)
    b1 = mean1 + normal(chain) / math.sqrt(precision1)
    b2 = mean2 - quadratic[4] * (b1 - mean1) / precision2 + normal(chain) / math.sqrt(precision2)

    _set_pair(arrays, j, k, b1, b2)
    eta_log_lik = eta_log_lik_apart(chain, arrays, 1.0, arrays.per_row[2])
    likelihood = eta_log_lik - chain.eta_log_lik
    first = _scale_weight(chain, local1, wanted1, factor[j]) - _scale_weight(chain, local[j], wanted1, factor[j])
    second = _scale_weight(chain, local2, wanted2, factor[k]) - _scale_weight(chain, local[k], wanted2, factor[k])
    forth = _coefficient_weight(quadratic, b1, b2, v1, v2)
    back = -_coefficient_weight(quadratic, beta[j], beta[k], variance(tau, c, local[j]), variance(tau, c, local[k]))
    log_ratio = likelihood + first + second + forth + back
    if math.log(uniform(chain)) < log_ratio < math.inf:
        add_scaled(arrays.eta, 1.0, arrays.per_row[2])
        chain.eta_log_lik = eta_log_lik
        beta[j], beta[k], local[j], local[k] = b1, b2, local1, local2
