"""From scales to shrinkage (Piironen & Vehtari 2017, §2.1, §2.3 and §3.3)."""

from typing import Any

import numpy as np

from sparsefit.arrays import Array


def prior_variance(tau: Any, local: Array, c: Any = None) -> Array:
    """v with 1/v = 1/(τλ)² + 1/c². `c` is None without a slab. τ and c broadcast against λ, (draws, D)."""
    with np.errstate(over="ignore", divide="ignore"):
        unregularized = (tau * local) ** 2
        return unregularized if c is None else 1 / (1 / unregularized + 1 / c**2)


def shrinkage(variance: Array, information: Array) -> Array:
    """κ per draw and coefficient: 0 is unshrunk, 1 is shrunk to zero.

    `variance` is the prior's v, and `information` is S_j / σ̃², broadcast against (draws, D).
    """
    with np.errstate(over="ignore"):
        return 1 / (1 + information * variance)


def m_eff(kappa: Array) -> Array:
    """The effective number of nonzero coefficients, Σ(1 − κ) over the last axis."""
    return (1 - kappa).sum(axis=-1)
