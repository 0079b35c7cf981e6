"""Random-walk steps on the logarithms of τ, c and the dispersion, which carry the coefficients along.

Each step is a one-to-one map of the state that the opposite step undoes, so its ratio is the posterior's times the
Jacobian. Atoms stay atoms and dust stays dust, so of the auxiliary variables in members.py only the anchor enters.
Dust keeps its λ and has β scaled with τ, which makes its part of η one vector to be scaled. An atom keeps β/√v, so that
its prior cancels the Jacobian.

| Step | Moves | Besides |
|---|---|---|
| HOLD_MOST, HOLD_LARGEST | τ | atoms above a random level keep τλ; those below are spread to fill the gap |
| TAU | τ | |
| SLAB | c | |
| SLAB_ALONE | c | atoms keep β itself |
| EVERYTHING | τ, c and the unpenalized coefficients | so all of η is scaled, which separated classes hardly resist |
| DISPERSION, NU | σ or φ; ν | a fixed τ that follows σ̃ moves as in HOLD_MOST |
"""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined, kernel
from sparsefit.engines.gibbs.densities import in_range, local_density, log_hyperprior, pseudo_variance, variance
from sparsefit.engines.gibbs.lanes import WIDTH, load, product, repeat, total
from sparsefit.engines.gibbs.likelihood import fit_at, normalizer
from sparsefit.engines.gibbs.state import (
    DISPERSION,
    EVERYTHING,
    FIXED,
    HOLD_LARGEST,
    HOLD_MOST,
    NU,
    SCALE_STEPS,
    SLAB,
    SLAB_ALONE,
    SLACK,
    TAU,
    Arrays,
    Chain,
)
from sparsefit.engines.gibbs.streams import normal, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, log1p, set_scaled

TARGET_ACCEPTANCE = 0.35


@kernel
def _sum_log1p(squares: Array, factor: float) -> float:
    """Σ log(1 + factor · squares)."""
    if factor == 0:
        return 0.0
    factors = repeat(1.0)
    for i in range(0, squares.size, WIDTH):
        factors *= 1.0 + factor * load(squares, i)
    if product(factors) < 1e300:
        return math.log(product(factors))
    sums = repeat(0.0)
    for i in range(0, squares.size, WIDTH):
        sums += log1p(factor * load(squares, i))
    return total(sums)


@inlined
def _propose(chain: Chain, kind: int, atoms: int) -> None:
    """Change the shared scales in the chain's record."""
    # More atoms pin τ and c more tightly. No step changes their number, so the proposal is still symmetric.
    size = chain.step_sizes[kind] / (1.0 if kind >= DISPERSION else (1 + atoms / 10) ** (1 / 3))
    growth = math.exp(size * normal(chain))
    if kind in (HOLD_MOST, HOLD_LARGEST, TAU, EVERYTHING):
        chain.tau *= growth
    if kind in (SLAB, SLAB_ALONE, EVERYTHING) and chain.slab_df > 0:
        chain.c *= growth
    if kind == DISPERSION:
        chain.dispersion *= growth
    if kind == NU:
        chain.nu *= growth
    if kind >= DISPERSION and chain.global_dist == FIXED and chain.scale_by_sigma:
        chain.tau = chain.global_scale * math.sqrt(pseudo_variance(chain))


@inlined
def _carry_atoms(chain: Chain, arrays: Arrays, kind: int, atoms: int, tau: float, c: float, shift: Array) -> float:
    """Propose the atoms' β and λ for the move from (tau, c) to the chain's scales, and add their part to η's shift.

    Returns their part of the log ratio. Holding works on 1/level, in which the tail of a half-Cauchy is uniform: the
    range up to `edge` is scaled with τ, and the range from there to 1/cut is stretched to meet it.
    """
    betas, locals_ = arrays.per_column[0], arrays.per_column[1]
    growth, end = chain.tau / tau, 1 / chain.cut
    edge = 0.0
    if growth != 1 and kind not in (TAU, EVERYTHING):
        edge = tau / ((3.0 if kind == HOLD_LARGEST else 1.0) * (1 + 3 * uniform(chain)))
        if max(edge, edge * growth) >= end:
            edge = 0.0
    stretch = (end - edge * growth) / (end - edge)
    logs, running = 0.0, 1.0
    for slot in range(atoms):
        j = arrays.listed[slot]
        old, beta, reach, factor = arrays.local[j], arrays.beta[j], arrays.reach[j], arrays.factor[j]
        new, held = old, old * reach * edge > 1
        if edge > 0:
            new = old / growth if held else 1 / (edge * growth * reach + (1 / old - edge * reach) * stretch)
            scale = local_density(chain, new, factor) / local_density(chain, old, factor)
            jacobian = 1.0 if held else stretch * new / old
            ratio = scale * jacobian
            running *= ratio if in_range(new) else 0.0
        betas[slot], locals_[slot] = beta, new
        if not held:
            old_variance, new_variance = variance(tau, c, old), variance(chain.tau, chain.c, new)
            if kind == SLAB_ALONE:
                height = math.sqrt(old_variance / new_variance)
                tail = math.exp(beta * beta / 2 * (1 / (c * c) - 1 / (chain.c * chain.c)))
                ratio = height * tail
                running *= ratio
            elif new_variance != old_variance:
                betas[slot] = beta * math.sqrt(new_variance / old_variance)
                add_scaled(shift, betas[slot] - beta, arrays.x[j])
        if not 1e-100 < running < 1e100:
            logs, running = logs + math.log(running), 1.0
    return logs + math.log(running)


@kernel
def rescale(chain: Chain, arrays: Arrays) -> None:
    """Make each kind of step as often as the tuning says."""
    d, beta, eta = chain.d, arrays.beta, arrays.eta
    dust_eta, shift, dust_squares = arrays.per_row[0], arrays.per_row[1], arrays.per_column[2]

    atoms, dust_sum = 0, 0.0
    for j in range(d):
        local = arrays.local[j]
        dust_squares[j] = 0.0 if local * arrays.reach[j] > chain.cut else local * local
    for j in range(d, dust_squares.size):
        dust_squares[j] = 0.0
    set_scaled(dust_eta, 1.0, eta)
    add_scaled(dust_eta, -1.0, arrays.offset)
    for j in range(beta.size):
        if dust_squares[j] > 0:
            dust_sum += beta[j] * beta[j]
            continue
        add_scaled(dust_eta, -beta[j], arrays.x[j])
        if j < d:
            arrays.listed[atoms] = j
            atoms += 1

    first_tau = chain.tau
    saturation = _sum_log1p(dust_squares, (chain.tau / chain.c) ** 2)
    for turn in range(SCALE_STEPS * max(chain.scale_steps)):
        kind = turn % SCALE_STEPS
        if turn // SCALE_STEPS >= chain.scale_steps[kind]:
            continue
        tau, c, dispersion, nu = chain.tau, chain.c, chain.dispersion, chain.nu
        old_hyperprior = log_hyperprior(chain)
        old_normalizer = normalizer(chain, arrays.rows) if kind >= DISPERSION else 0.0
        _propose(chain, kind, atoms)
        growth = chain.tau / tau
        set_scaled(shift, (growth - 1) * tau / first_tau, dust_eta)
        moves_atoms = growth != 1 or chain.c != c
        carried = _carry_atoms(chain, arrays, kind, atoms, tau, c, shift) if moves_atoms else 0.0
        fixed_prior, fixed_jacobian = 0.0, 0.0
        if kind == EVERYTHING:
            fixed_jacobian = chain.unpenalized * math.log(growth)
            for j in range(d, beta.size):
                add_scaled(shift, (growth - 1) * beta[j], arrays.x[j])
                fixed_prior -= (growth * growth - 1) * beta[j] * beta[j] / (2 * arrays.fixed_variance[j - d])

        # N(β | 0, v) is N(β | 0, τ²λ²), which cancels the dust's Jacobian, times √(1 + τ²λ²/c²) exp(−β²/2c²).
        new_saturation = _sum_log1p(dust_squares, (chain.tau / chain.c) ** 2) if moves_atoms else saturation
        dust_height = (new_saturation - saturation) / 2
        dust_tail = dust_sum / (2 * first_tau**2) * ((tau / c) ** 2 - (chain.tau / chain.c) ** 2)
        hyperprior = log_hyperprior(chain) - old_hyperprior
        anchor = ((math.log(tau) - chain.anchor) ** 2 - (math.log(chain.tau) - chain.anchor) ** 2) / (2 * SLACK**2)
        fit = fit_at(chain, arrays.rows, eta, 1.0, shift)
        likelihood = fit - chain.fit
        normalizers = normalizer(chain, arrays.rows) - old_normalizer if kind >= DISPERSION else 0.0
        log_ratio = (
            likelihood
            + normalizers
            + hyperprior
            + anchor
            + carried
            + dust_height
            + dust_tail
            + fixed_prior
            + fixed_jacobian
        )
        possible = in_range(chain.tau) and in_range(chain.dispersion) and (chain.c == c or in_range(chain.c))
        accepted = possible and math.log(uniform(chain)) < log_ratio < math.inf
        if accepted:
            chain.fit, saturation = fit, new_saturation
            add_scaled(eta, 1.0, shift)
            for slot in range(atoms if moves_atoms else 0):
                j = arrays.listed[slot]
                beta[j], arrays.local[j] = arrays.per_column[0, slot], arrays.per_column[1, slot]
            for j in range(d, beta.size if kind == EVERYTHING else d):
                beta[j] *= growth
        else:
            chain.tau, chain.c, chain.dispersion, chain.nu = tau, c, dispersion, nu
        if chain.adapting:
            adapted = chain.step_sizes[kind] * math.exp(0.05 * (accepted - TARGET_ACCEPTANCE))
            chain.step_sizes[kind] = min(max(adapted, 1e-4), 10.0)

    growth = chain.tau / first_tau
    for j in range(d):
        beta[j] *= growth if dust_squares[j] > 0 else 1.0
