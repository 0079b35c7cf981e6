"""What a kernel is given: a chain's numbers as one record, and its arrays.

Words used by all kernels:

- The *reach* of a column is the square root of the data's typical information about its coefficient, so a change of
  β by 1/reach is just noticeable.
- A column's *level* is λ · reach. It is an *atom* when that exceeds the chain's `cut`, and *dust* otherwise.
- The *members* are the columns that the local moves visit in one sweep: all atoms, and some of the dust.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index

GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL, STUDENT_T = range(5)
HALF_T, HALF_NORMAL, FIXED = range(3)

# The steps on the shared scales; see scales.py.
HOLD_MOST, HOLD_LARGEST, TAU, SLAB, SLAB_ALONE, EVERYTHING, DISPERSION, NU = range(8)
SCALE_STEPS = 8

# The columns of a recorded draw's numbers.
RECORDED = ("tau", "c", "dispersion", "nu", "m_eff", "log_lik")

# Scales outside (1/LARGEST, LARGEST) are rejected, so that no product of two variances overflows.
LARGEST = 1e60

# The cut is DUST_LEVEL over a copy of τ that is off by a normal error of SLACK in the logarithm.
DUST_LEVEL, SLACK = 0.7, 0.8

BUFFER = 256  # random numbers made at a time


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


CHAIN = np.dtype(
    [
        # The random stream.
        *_fields((np.float64, BUFFER), "uniforms normals"),
        *_fields(np.uint64, "counter"),
        *_fields(np.int64, "uniforms_left normals_left"),
        # The model. A `slab_df` of 0 fixes c, which is infinite without a slab. A `sigma_scale` of 0 is Jeffreys'.
        *_fields(np.int64, "family single_trials d unpenalized plus global_dist scale_by_sigma"),
        *_fields(np.float64, "local_df local_constant global_df global_scale slab_scale slab_df sigma_scale mean_y"),
        *_fields(np.float64, "total_weight unexplained ceiling log_lik_constant"),
        # The state. `dispersion` is σ or φ, and `fit` is the part of the log-likelihood that depends on η.
        *_fields(np.float64, "tau c dispersion nu fit anchor cut"),
        *_fields(np.int64, "members sweeps stopped"),
        # The tuning, which is constant after the warm-up: how often each move is made, and its proposals.
        *_fields(np.int64, "adapting exchanges rounds jumps walks swaps slides companions"),
        *_fields((np.int64, SCALE_STEPS), "scale_steps"),
        *_fields((np.float64, SCALE_STEPS), "step_sizes"),
        *_fields(np.float64, "top median_reach"),  # `top` is the largest τ · level that a jump aims for
    ],
    align=True,
)

Chain = Any  # one record of dtype CHAIN
Records = NDArray[np.void]


class Arrays(NamedTuple):
    """N is the number of rows padded to a multiple of WIDTH. The K unpenalized columns follow the D penalized ones."""

    # Shared by the chains.
    x: Array  # (D + K, N)
    rows: Array  # (2, N), the family's two numbers per row; see likelihood.py
    offset: Array  # (N,)
    sum_squares: Array  # (D,)
    fixed_variance: Array  # (K,), of the unpenalized coefficients' priors
    reach: Array  # (D,)
    heat: Array  # (D,), the chance that a column is a member while it is dust
    typical_curvature: Array  # (N,)
    # The chain's state.
    beta: Array  # (D + K,)
    local: Array  # (D,), λ
    factor: Array  # (D,), one of the two factors of λ in the horseshoe+, and otherwise 1
    eta: Array  # (N,)
    members: Index  # (D,), of which the first `chain.members` count
    # Sums over sweeps.
    usage: Array  # (D,)
    curvature_sum: Array  # (N,)
    shrinkage_sum: Array  # (D,)
    # Scratch space.
    listed: Index  # (D + K,)
    per_row: Array  # (4, N)
    per_column: Array  # (3, D + K padded)
    basis: Array  # (B, 2 N + B), for fewer than B companions; see lines.py


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Array:
    """Zeros on cache lines of their own, so that no vector straddles two and no two threads share one."""
    size = math.prod(shape)
    spacious = np.zeros(size + 16)
    start = -spacious.ctypes.data % 64 // 8
    return spacious[start : start + size].reshape(shape)
