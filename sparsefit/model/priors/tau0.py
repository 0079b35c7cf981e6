"""The global scale that a guess `p0` implies, and m_eff's moments at a given τ (Piironen & Vehtari 2017, §3.3).

The slab is left out. With a_j = τ √S_j / σ̃, the share of coefficient j that escapes shrinkage is
1 − κ_j = a_j²λ²/(1 + a_j²λ²).
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import betaln, expit

from sparsefit.arrays import Array

# The integrands are smooth in log λ and vanish at both ends, where the trapezoid rule converges geometrically.
STEP = 0.1
# Above this many distinct a_j, the moments are interpolated between as many knots.
KNOTS = 400


@lru_cache(maxsize=16)
def _local_distribution(local_df: float, plus: bool) -> tuple[Array, Array]:
    """Nodes in log λ and their probabilities, for a half-t or the product of two."""
    log_local = STEP * np.arange(-400, int(40 / min(local_df, 1) / STEP) + 1)
    log_density = (
        np.log(2 / np.sqrt(local_df))
        - betaln(0.5, local_df / 2)
        + log_local
        - (local_df + 1) / 2 * np.logaddexp(0, 2 * log_local - np.log(local_df))
    )
    mass = np.exp(log_density) * STEP
    if plus:
        mass = np.convolve(mass, mass)
        log_local = 2 * log_local[0] + STEP * np.arange(mass.size)
    return np.asarray(log_local, dtype=float), mass / mass.sum()


def m_eff_moments(a: Array, local_df: float, plus: bool) -> tuple[float, float]:
    """Mean and variance of m_eff given τ and σ̃, for `a` of shape (D,)."""
    if local_df == 1 and not plus:
        return float(np.sum(a / (1 + a))), float(np.sum(a / (1 + a) / (1 + a)) / 2)
    log_a, counts = np.unique(np.round(np.log(a), 10), return_counts=True)
    knots = log_a if log_a.size <= KNOTS else np.linspace(log_a[0], log_a[-1], KNOTS)
    log_local, mass = _local_distribution(local_df, plus)
    escaped = expit(2 * (knots[:, None] + log_local))
    moments = np.stack([escaped @ mass, escaped**2 @ mass])
    if knots is not log_a:
        moments = np.exp(CubicSpline(knots, np.log(np.maximum(moments, 1e-300)), axis=1)(log_a))
    return float(moments[0] @ counts), float((moments[1] - moments[0] ** 2) @ counts)


def tau0_per_sigma(p0: float, sum_squares: Array, local_df: float, plus: bool) -> float:
    """τ₀ / σ̃, where τ₀ solves E[m_eff | τ₀] = p0. `sum_squares` is S, (D,), and 0 < p0 < D."""
    root_s = np.sqrt(sum_squares)
    if local_df == 1 and not plus and np.ptp(root_s) == 0:
        return float(p0 / (root_s.size - p0) / root_s[0])

    def excess(log_scale: float) -> float:
        return m_eff_moments(np.exp(log_scale) * root_s, local_df, plus)[0] - p0

    return float(np.exp(brentq(excess, -300 - np.log(root_s.max()), 60 - np.log(root_s.min()), xtol=1e-12)))
