"""Group moves: random-walk steps on the logarithms of τ, c and the dispersion, which rescale the coefficients too.

Each step is a one-to-one map of the state that the opposite step undoes, so its ratio is the posterior's times the
Jacobian: the Metropolis form of a generalized Gibbs step (Liu & Sabatti 2000). Centred and non-centred steps take turns
(Yu & Meng 2011). Centring only the largest coefficients is our own variation.

No column crosses the threshold, so of the auxiliary variables in working_set.py only `auxiliary_log_tau` enters.
A shrunk column keeps its λ and has β scaled with τ, which makes their part of η one vector to be scaled. An unshrunk
one keeps β/√v, so that its prior cancels the Jacobian.

| Step | Moves | Besides |
|---|---|---|
| TAU_CENTRED, TAU_CENTRED_LARGEST | τ | columns above a random λ√I keep τλ and β; other unshrunk ones fill the gap |
| TAU_NONCENTRED | τ | |
| SLAB_NONCENTRED | c | |
| SLAB_CENTRED | c | unshrunk columns keep β itself |
| JOINT_SCALING | τ, c and the unpenalized coefficients | so all of η is scaled, which separated classes hardly resist |
| DISPERSION, NU | σ or φ; ν | a fixed τ that follows σ̃ moves as in TAU_CENTRED |
"""

import math

from sparsefit.arrays import Index
from sparsefit.engines.gibbs.classes import of_class, softmax_log_lik
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.families import eta_log_lik_at, normalizer, scale_with_eta
from sparsefit.engines.gibbs.local_scales import density_ratio
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.priors import follow_dispersion, log_hyperprior, scale_slab, variance
from sparsefit.engines.gibbs.shrunk import scale_shrunk, slab_term, sum_up_shrunk
from sparsefit.engines.gibbs.state import (
    AUXILIARY_SD,
    DISPERSION,
    JOINT_SCALING,
    NU,
    SCALE_STEPS,
    SLAB_CENTRED,
    SLAB_NONCENTRED,
    TAU_CENTRED,
    TAU_CENTRED_LARGEST,
    TAU_NONCENTRED,
    Arrays,
    Chain,
    Records,
)
from sparsefit.engines.gibbs.streams import normal, uniform
from sparsefit.engines.gibbs.vectors import add_columns, add_scaled, set_scaled, set_sum
from sparsefit.engines.gibbs.working_set import draw_threshold

TARGET_ACCEPTANCE = 0.35


@inlined
def _propose(chain: Chain, kind: int, unshrunk: int) -> None:
    """Change the shared scales in the chain's record."""
    # More unshrunk columns pin τ and c more tightly. No step changes their number, so the proposal is symmetric.
    size = chain.step_sizes[kind] / (1.0 if kind >= DISPERSION else (1 + unshrunk / 10) ** (1 / 3))
    growth = math.exp(size * normal(chain))
    if kind in (TAU_CENTRED, TAU_CENTRED_LARGEST, TAU_NONCENTRED, JOINT_SCALING):
        chain.tau *= growth
    if kind in (SLAB_NONCENTRED, SLAB_CENTRED, JOINT_SCALING):
        scale_slab(chain, growth)
    if kind == JOINT_SCALING:
        scale_with_eta(chain, growth)
    if kind == DISPERSION:
        chain.dispersion *= growth
    if kind == NU:
        chain.nu *= growth
    if kind >= DISPERSION:
        follow_dispersion(chain)


@inlined
def _transform_unshrunk(
    chain: Chain, arrays: Arrays, kind: int, unshrunk: int, tau: float, c: float
) -> tuple[float, int]:
    """Propose the unshrunk β and λ for the move from (tau, c) to the chain's scales.

    Returns their part of the log ratio, and how many β change. Those are listed in `moved`.
    A centred step works on 1/(λ√I), in which the tail of a half-Cauchy is uniform: the range up to `knot` is scaled
    with τ, and the range from there to 1/threshold is stretched to meet it.
    """
    betas, locals_ = arrays.per_column[0], arrays.per_column[1]
    growth, end = chain.tau / tau, 1 / chain.threshold
    knot = 0.0
    if growth != 1 and kind not in (TAU_NONCENTRED, JOINT_SCALING):
        knot = tau / ((3.0 if kind == TAU_CENTRED_LARGEST else 1.0) * (1 + 3 * uniform(chain)))
        if max(knot, knot * growth) >= end:
            knot = 0.0
    stretch = (end - knot * growth) / (end - knot)
    changes, moved, count = arrays.per_column[3], arrays.moved, 0
    logs, running = 0.0, 1.0
    for slot in range(unshrunk):
        j = arrays.indices[slot]
        old, beta, root_info, factor = (arrays.local[j], arrays.beta[j], arrays.root_info[j], arrays.factor[j])
        new, centred = old, old * root_info * knot > 1
        if knot > 0:
            new = old / growth if centred else 1 / (knot * growth * root_info + (1 / old - knot * root_info) * stretch)
            prior_ratio = density_ratio(chain, new, old, factor)
            jacobian = 1.0 if centred else stretch * new / old
            ratio = prior_ratio * jacobian
            running *= ratio if in_range(new) else 0.0
        betas[slot], locals_[slot] = beta, new
        if not centred:
            old_variance, new_variance = variance(tau, c, old), variance(chain.tau, chain.c, new)
            if kind == SLAB_CENTRED:
                normalizer_ratio = math.sqrt(old_variance / new_variance)
                exponential_ratio = math.exp(beta * beta / 2 * (1 / (c * c) - 1 / (chain.c * chain.c)))
                ratio = normalizer_ratio * exponential_ratio
                running *= ratio
            elif new_variance != old_variance:
                betas[slot] = beta * math.sqrt(new_variance / old_variance)
                changes[count], moved[count] = betas[slot] - beta, j
                count += 1
        if not 1e-100 < running < 1e100:
            logs, running = logs + math.log(running), 1.0
    return logs + math.log(running), count


@inlined
def _begin(chain: Chain, arrays: Arrays) -> None:
    """Put the shrunk columns' part of η into `per_row[0]`, and their sums into the record."""
    beta, shrunk_eta = arrays.beta, arrays.per_row[0]
    sum_up_shrunk(chain, arrays)
    set_scaled(shrunk_eta, 1.0, arrays.eta)
    add_scaled(shrunk_eta, -1.0, arrays.offset)
    for slot in range(chain.unshrunk):
        add_scaled(shrunk_eta, -beta[arrays.indices[slot]], arrays.x[arrays.indices[slot]])
    for j in range(chain.d, beta.size):
        add_scaled(shrunk_eta, -beta[j], arrays.x[j])
    chain.slab_term = slab_term(chain, arrays)


@inlined
def _transform(chain: Chain, arrays: Arrays, kind: int, tau: float, c: float, first_tau: float) -> float:
    """Propose the coefficients for the move from (tau, c) to the chain's scales, with η's shift in `per_row[1]`.

    Returns their part of the log ratio. The shrunk β still have the size that they had at `first_tau`.
    """
    beta, shift, growth = arrays.beta, arrays.per_row[1], chain.tau / tau
    set_scaled(shift, (growth - 1) * tau / first_tau, arrays.per_row[0])
    chain.new_slab_term = chain.slab_term
    if growth == 1 and chain.c == c:
        return 0.0
    unshrunk_part, moved = _transform_unshrunk(chain, arrays, kind, chain.unshrunk, tau, c)
    all_alike = kind == JOINT_SCALING and (chain.c != c or c == math.inf)
    if all_alike:  # every β grows by the same factor, so no column need be read
        set_sum(shift, growth - 1, arrays.eta, 1 - growth, arrays.offset)
    else:
        add_columns(shift, arrays.per_column[3], arrays.x, arrays.moved, moved)
    unpenalized_prior, unpenalized_jacobian = 0.0, 0.0
    if kind == JOINT_SCALING:
        unpenalized_jacobian = chain.unpenalized * math.log(growth)
        for j in range(chain.d, beta.size):
            if not all_alike:
                add_scaled(shift, (growth - 1) * beta[j], arrays.x[j])
            unpenalized_prior -= (
                (growth * growth - 1) * beta[j] * beta[j] / (2 * arrays.unpenalized_variance[j - chain.d])
            )

    # N(β | 0, v) is N(β | 0, τ²λ²), which cancels a shrunk β's Jacobian, times √(1 + τ²λ²/c²) exp(−β²/2c²).
    chain.new_slab_term = slab_term(chain, arrays)
    shrunk_normalizers = (chain.new_slab_term - chain.slab_term) / 2
    shrunk_exponents = chain.shrunk_sum / (2 * first_tau**2) * ((tau / c) ** 2 - (chain.tau / chain.c) ** 2)
    old_gap, new_gap = math.log(tau) - chain.auxiliary_log_tau, math.log(chain.tau) - chain.auxiliary_log_tau
    auxiliary = (old_gap**2 - new_gap**2) / (2 * AUXILIARY_SD**2) if chain.leads else 0.0
    log_ratio = (
        auxiliary + unshrunk_part + shrunk_normalizers + shrunk_exponents + unpenalized_prior + unpenalized_jacobian
    )
    return log_ratio


@inlined
def _adopt(chain: Chain, arrays: Arrays, kind: int, tau: float, c: float) -> None:
    """Take over what `_transform` proposed."""
    beta, growth = arrays.beta, chain.tau / tau
    chain.slab_term = chain.new_slab_term
    add_scaled(arrays.eta, 1.0, arrays.per_row[1])
    for slot in range(chain.unshrunk if growth != 1 or chain.c != c else 0):
        j = arrays.indices[slot]
        beta[j], arrays.local[j] = arrays.per_column[0, slot], arrays.per_column[1, slot]
    for j in range(chain.d, beta.size if kind == JOINT_SCALING else chain.d):
        beta[j] *= growth


@apart
def update_global_scales(record: Records, whole: Arrays, steps: Index) -> None:
    """Make each kind of step as often as `steps` says, for all classes at once. The first record leads."""
    chain, classes, first_tau, unshrunk = record[0], record.size, record[0].tau, 0
    if not max(steps):
        return
    draw_threshold(chain)
    for k in range(classes):
        record[k].auxiliary_log_tau, record[k].threshold = chain.auxiliary_log_tau, chain.threshold
        _begin(record[k], of_class(whole, k, classes))
        unshrunk += record[k].unshrunk
    present = chain.eta_log_lik if classes == 1 else softmax_log_lik(whole, classes, 0.0)
    for turn in range(SCALE_STEPS * max(steps)):
        kind = turn % SCALE_STEPS
        if turn // SCALE_STEPS >= steps[kind]:
            continue
        tau, c, dispersion, nu = chain.tau, chain.c, chain.dispersion, chain.nu
        old_hyperprior = log_hyperprior(chain)
        renormalizes = kind >= DISPERSION or (kind == JOINT_SCALING and chain.auxiliaries > 0)
        old_normalizer = normalizer(chain, whole.rows) if renormalizes else 0.0
        _propose(chain, kind, unshrunk)
        coefficients = 0.0
        for k in range(classes):
            record[k].tau, record[k].c = chain.tau, chain.c
            coefficients += _transform(record[k], of_class(whole, k, classes), kind, tau, c, first_tau)
        hyperprior = log_hyperprior(chain) - old_hyperprior
        eta_log_lik = (
            eta_log_lik_at(chain, whole, 1.0, whole.per_row[1])
            if classes == 1
            else softmax_log_lik(whole, classes, 1.0)
        )
        likelihood = eta_log_lik - present
        normalizers = normalizer(chain, whole.rows) - old_normalizer if renormalizes else 0.0
        log_ratio = likelihood + normalizers + hyperprior + coefficients
        possible = in_range(chain.tau) and in_range(chain.dispersion) and (chain.c == c or in_range(chain.c))
        accepted = possible and math.log(uniform(chain)) < log_ratio < math.inf
        for k in range(classes):
            if accepted:
                _adopt(record[k], of_class(whole, k, classes), kind, tau, c)
            else:
                record[k].tau, record[k].c, record[k].dispersion, record[k].nu = tau, c, dispersion, nu
        if accepted:
            chain.eta_log_lik = present = eta_log_lik  # of a class, `condition` sets it again
        if chain.adapting:
            adapted = chain.step_sizes[kind] * math.exp(0.05 * (accepted - TARGET_ACCEPTANCE))
            chain.step_sizes[kind] = min(max(adapted, 1e-4), 10.0)

    for k in range(classes if chain.tau != first_tau else 0):
        scale_shrunk(record[k], of_class(whole, k, classes), chain.tau / first_tau)
