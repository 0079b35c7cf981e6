"""The families' log-likelihoods in vector form, and the Metropolis test that all moves share.

The log-likelihood is `eta_log_lik`, which has all that depends on η, plus `normalizer`, which has the rest that
depends on the dispersion, plus a constant. A row is two numbers, which are both 0 in the padding:

| Family | First | Second |
|---|---|---|
| Gaussian, Student-t | y | weight |
| Binomial | weight · successes | weight · failures |
| Poisson, negative binomial | weight · y | weight |
"""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined, kernel
from sparsefit.engines.gibbs.lanes import WIDTH, absolute, load, product, repeat, store, total, where_less
from sparsefit.engines.gibbs.state import BINOMIAL, GAUSSIAN, NEGATIVE_BINOMIAL, POISSON, STUDENT_T, Chain
from sparsefit.engines.gibbs.streams import uniform
from sparsefit.engines.gibbs.vectors import add_scaled, exp, log1p

_FACTORS = 1000  # so many factors of at most 2 cannot overflow


@inlined
def _as_logistic(chain: Chain) -> tuple[float, float]:
    """The negative binomial is a binomial with log-odds η − log φ and φ failures: this shift, and this factor."""
    return (math.log(chain.dispersion), chain.dispersion) if chain.family == NEGATIVE_BINOMIAL else (0.0, 1.0)


@kernel
def eta_log_lik_at(chain: Chain, rows: Array, eta: Array, step: float, direction: Array) -> float:
    """`eta_log_lik` at η + step · direction."""
    first, second, n = rows[0], rows[1], eta.size
    loss = repeat(0.0)
    if chain.single_trials:
        # Σ log(1 + e) is the logarithm of a product: one logarithm instead of n.
        logs = 0.0
        for start in range(0, n, _FACTORS):
            factors = repeat(1.0)
            for i in range(start, min(start + _FACTORS, n), WIDTH):
                at = load(eta, i) + step * load(direction, i)
                size = absolute(at)
                loss += where_less(at, 0.0, load(first, i), load(second, i)) * size
                factors *= 1.0 + (load(first, i) + load(second, i)) * exp(0.0 - size)
            logs += math.log(product(factors))
        return -total(loss) - logs
    if chain.family == GAUSSIAN:
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            loss += load(second, i) * residual * residual
        return -total(loss) / (2 * chain.dispersion * chain.dispersion)
    if chain.family == STUDENT_T:
        precision = 1 / (chain.nu * chain.dispersion * chain.dispersion)
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            loss += load(second, i) * log1p(precision * residual * residual)
        return -total(loss) * (chain.nu + 1) / 2
    if chain.family == POISSON:
        for i in range(0, n, WIDTH):
            at = load(eta, i) + step * load(direction, i)
            loss += load(second, i) * exp(at) - load(first, i) * at
        return -total(loss)
    shift, factor = _as_logistic(chain)
    for i in range(0, n, WIDTH):
        at = load(eta, i) + step * load(direction, i) - shift
        size, successes, failures = absolute(at), load(first, i), factor * load(second, i)
        loss += where_less(at, 0.0, successes, failures) * size + (successes + failures) * log1p(exp(0.0 - size))
    return -total(loss)


@kernel
def derivatives_at(
    chain: Chain, rows: Array, eta: Array, step: float, direction: Array, score: Array, curvature: Array
) -> None:
    """Each row's first derivative at η + step · direction, and a positive stand-in for minus its second.

    They shape proposals only, so the posterior does not depend on them.
    """
    first, second, n = rows[0], rows[1], eta.size
    if chain.family in (BINOMIAL, NEGATIVE_BINOMIAL):
        shift, factor = _as_logistic(chain)
        for i in range(0, n, WIDTH):
            at = load(eta, i) + step * load(direction, i) - shift
            odds = exp(0.0 - absolute(at))
            likelier = 1.0 / (1.0 + odds)
            trials = load(first, i) + factor * load(second, i)
            store(score, i, load(first, i) - trials * where_less(at, 0.0, odds * likelier, likelier))
            store(curvature, i, trials * odds * likelier * likelier)
    elif chain.family == POISSON:
        for i in range(0, n, WIDTH):
            expected = load(second, i) * exp(load(eta, i) + step * load(direction, i))
            store(score, i, load(first, i) - expected)
            store(curvature, i, expected)
    else:
        variance = chain.dispersion * chain.dispersion
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            if chain.family == GAUSSIAN:
                weight = load(second, i) * (1 / variance)
            else:
                weight = load(second, i) * (chain.nu + 1) / (chain.nu * variance + residual * residual)
            store(score, i, weight * residual)
            store(curvature, i, weight)


@kernel
def _log_rising_factorial(start: float, count: float) -> float:
    """log Γ(start + count) − log Γ(start); by Stirling's series where the difference would be lost in rounding."""
    end = start + count
    if start < 1e4:
        return math.lgamma(end) - math.lgamma(start)
    return (start - 0.5) * math.log1p(count / start) + count * (math.log(end) - 1) + (1 / end - 1 / start) / 12


@kernel
def normalizer(chain: Chain, rows: Array) -> float:
    dispersion, nu = chain.dispersion, chain.nu
    if chain.family == GAUSSIAN:
        return -chain.total_weight * math.log(dispersion) - chain.residual_squares / (2 * dispersion * dispersion)
    if chain.family == STUDENT_T:
        return chain.total_weight * (_log_rising_factorial(nu / 2, 0.5) - math.log(dispersion * math.sqrt(nu)))
    value = 0.0
    if chain.family == NEGATIVE_BINOMIAL:
        for i in range(rows.shape[1]):
            if rows[0, i] > 0:
                value += rows[1, i] * _log_rising_factorial(dispersion, rows[0, i] / rows[1, i])
    return value


@inlined
def try_step(chain: Chain, rows: Array, eta: Array, step: float, direction: Array, log_odds: float) -> bool:
    """Move η by step · direction with probability min(1, likelihood ratio · e^log_odds). A NaN is a rejection."""
    needed = math.log(uniform(chain)) - log_odds
    if not chain.max_eta_log_lik - chain.eta_log_lik > needed:
        return False  # not even a perfect fit would do
    eta_log_lik = eta_log_lik_at(chain, rows, eta, step, direction)
    log_ratio = eta_log_lik - chain.eta_log_lik
    if not log_ratio > needed:
        return False
    chain.eta_log_lik = eta_log_lik
    add_scaled(eta, step, direction)
    return True
