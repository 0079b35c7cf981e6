"""The moves on what a row's η is measured against: the baseline hazard of survival, and the cuts between grades."""

import math

from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.cuts import place_cuts
from sparsefit.engines.gibbs.families import ORDINAL, add_dispersion_prior, eta_log_lik_apart, normalizer
from sparsefit.engines.gibbs.lanes import WIDTH, load, store
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import gamma, normal, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, clear, dot, exp
from sparsefit.model.families.cox import CONCENTRATION


@inlined
def _intercept_prior(arrays: Arrays, change: float) -> float:
    """By how much the log prior changes with the intercept, which is the last coefficient."""
    return -change * (2 * arrays.beta[-1] + change) / (2 * arrays.unpenalized_variance[-1])


@apart
def apply_baseline(chain: Chain, arrays: Arrays) -> None:
    """Make the rows' numbers those of `chain.auxiliary`."""
    if chain.family == ORDINAL:
        place_cuts(chain, arrays)
    elif chain.auxiliaries:
        clear(arrays.rows[1])
        for k in range(chain.auxiliaries):
            add_scaled(arrays.rows[1], chain.auxiliary[k], arrays.more_rows[k])


@apart
def update_hazard(chain: Chain, arrays: Arrays) -> None:
    """The shares of the baseline hazard and the intercept, by a conjugate draw (Walker & Mallick 1997).

    Dirichlet shares times an auxiliary gamma variable are independent gammas, whose conditional is gamma too. Their new
    sum goes into the intercept, so that only its normal prior is left for the ratio.
    """
    count, risk, drawn = chain.auxiliaries, arrays.per_row[0], arrays.per_column[0]
    for i in range(0, risk.size, WIDTH):
        store(risk, i, exp(load(arrays.eta, i)))
    old_sum, new_sum, least = gamma(chain, count * CONCENTRATION), 0.0, math.inf
    for k in range(count):
        drawn[k] = gamma(chain, CONCENTRATION + chain.totals[k]) / (1 + dot(risk, arrays.more_rows[k]) / old_sum)
        new_sum, least = new_sum + drawn[k], min(least, drawn[k])
    change = math.log(new_sum / old_sum)
    log_ratio = _intercept_prior(arrays, change)
    if in_range(least / new_sum) and math.log(uniform(chain)) < log_ratio:
        for k in range(count):
            chain.auxiliary[k] = drawn[k] / new_sum
        apply_baseline(chain, arrays)
        arrays.beta[-1] += change
        add_scaled(arrays.eta, change, arrays.x[-1])
        chain.eta_log_lik = eta_log_lik_apart(chain, arrays, 0.0, arrays.eta)


@apart
def update_gaps(chain: Chain, arrays: Arrays) -> None:
    """A random walk on the logarithm of each gap between two cuts.

    The intercept goes along, so that the side of the gap that has more rows moves less. That is a shear, whose Jacobian
    is 1.
    """
    count, below = chain.auxiliaries, 0.0
    for k in range(count):
        below += chain.totals[k]
        old, size = chain.auxiliary[k], 5 * uniform(chain) / math.sqrt(1 + chain.totals[k + 1])
        old_prior, old_normalizer = add_dispersion_prior(chain, 0.0), normalizer(chain, arrays.rows)
        chain.auxiliary[k] = old * math.exp(size * normal(chain))
        share_above = 1 - (below + chain.totals[k + 1] / 2) / chain.total_weight
        change = (chain.auxiliary[k] - old) * (share_above - (count - k) / (count + 1))
        place_cuts(chain, arrays)
        eta_log_lik = eta_log_lik_apart(chain, arrays, change, arrays.x[-1])
        likelihood, normalizers = eta_log_lik - chain.eta_log_lik, normalizer(chain, arrays.rows) - old_normalizer
        gap_prior, intercept_prior = add_dispersion_prior(chain, 0.0) - old_prior, _intercept_prior(arrays, change)
        log_ratio = likelihood + normalizers + gap_prior + intercept_prior
        if in_range(chain.auxiliary[k]) and math.log(uniform(chain)) < log_ratio:
            chain.eta_log_lik = eta_log_lik
            arrays.beta[-1] += change
            add_scaled(arrays.eta, change, arrays.x[-1])
        else:
            chain.auxiliary[k] = old


@inlined
def update_baseline(chain: Chain, arrays: Arrays) -> None:
    if chain.family == ORDINAL:
        # JOINT_SCALING has left its factor in `dispersion`.
        for k in range(chain.auxiliaries):
            chain.auxiliary[k] *= chain.dispersion
        chain.dispersion = 1.0
        for _ in range(chain.baseline_updates):
            update_gaps(chain, arrays)
        place_cuts(chain, arrays)
    elif chain.auxiliaries:
        for _ in range(chain.baseline_updates):
            update_hazard(chain, arrays)
