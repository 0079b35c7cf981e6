"""Pareto smoothed importance sampling (Vehtari, Simpson, Gelman, Yao & Gabry 2024)."""

import math

import numpy as np

from sparsefit.arrays import Array

SHORTEST_TAIL = 5


def k_threshold(draws: int) -> float:
    """The largest Pareto k at which this many draws give a reliable estimate."""
    return min(1 - 1 / math.log10(max(draws, 10)), 0.7)


def smooth(log_ratios: Array, r_eff: float = 1.0) -> tuple[Array, float]:
    """Normalized log weights (draws,) and Pareto k, which is infinite where no tail can be fitted.

    To leave a row out, `log_ratios` is *minus* its log-likelihood. `r_eff` is the draws' ESS over their number.
    """
    draws = log_ratios.size
    weights = log_ratios - log_ratios.max()
    if weights.min() > -1e-9:  # equal weights have no tail, and need none
        return np.full(draws, -math.log(draws)), 0.0
    length = math.ceil(min(0.2 * draws, 3 * math.sqrt(draws / r_eff)))
    k = math.inf
    if length >= SHORTEST_TAIL:
        largest = np.argpartition(weights, -length - 1)[-length - 1 :]
        largest = largest[np.argsort(weights[largest])]
        tail, cutoff = largest[1:], math.exp(weights[largest[0]])
        k, scale = _fit_generalized_pareto(np.exp(weights[tail]) - cutoff)
        if math.isfinite(k):
            log_survival = np.log1p(-(np.arange(length) + 0.5) / length)
            with np.errstate(over="ignore"):
                quantiles = scale * (np.expm1(-k * log_survival) / k if k else -log_survival)
            weights[tail] = np.minimum(np.log(cutoff + quantiles), 0)
    weights -= weights.max()
    return weights - math.log(np.exp(weights).sum()), k


def _fit_generalized_pareto(excess: Array) -> tuple[float, float]:
    """Shape and scale from ascending exceedances, by the profile posterior of Zhang & Stephens (2009)."""
    n = excess.size
    quartile = excess[int(n / 4 + 0.5) - 1]
    if quartile <= 1e-300 or excess[0] == excess[-1]:
        return math.inf, math.nan
    points = 30 + int(math.sqrt(n))
    theta = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-theta[:, None] * excess).mean(axis=1)
    profile = n * (np.log(-theta / shapes) - shapes - 1)
    mass = np.exp(profile - profile.max())
    estimate = float(theta @ mass / mass.sum())
    shape = float(np.log1p(-estimate * excess).mean())
    if not math.isfinite(shape):
        return math.inf, math.nan
    # The method's weak prior: ten pseudo-observations at k = 0.5.
    return (n * shape + 5) / (n + 10), -shape / estimate
