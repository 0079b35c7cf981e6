"""What a kernel is given: a chain's numbers as one record, and its arrays.

Terms used by all kernels:

- A column's `root_info` is √I, where I is the data's typical Fisher information about its coefficient. So 1/√I
  is the coefficient's standard error if all others are known.
- A column is *unshrunk* when λ√I exceeds the chain's `threshold`, which lies near 0.7/τ, and *shrunk* otherwise.
- The *working set* holds the columns that the local moves visit in one round: every unshrunk column, and each shrunk
  one with its `visit_probability`.

They describe the sampler's bookkeeping only. None of them is a result.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index

# The steps on the shared scales; see global_scales.py.
SCALE_STEPS = 8
TAU_CENTRED, TAU_CENTRED_LARGEST, TAU_NONCENTRED, SLAB_NONCENTRED, SLAB_CENTRED, JOINT_SCALING = range(6)
DISPERSION, NU = range(6, SCALE_STEPS)

# The columns of a recorded draw's numbers.
RECORDED = ("tau", "c", "dispersion", "nu", "m_eff", "log_lik", "pi")

# Scales outside (1/LARGEST, LARGEST) are rejected, so that no product of two variances overflows.
LARGEST = 1e60

# The threshold is THRESHOLD_FACTOR / exp(auxiliary_log_tau), where auxiliary_log_tau ~ N(log τ, AUXILIARY_SD²).
THRESHOLD_FACTOR, AUXILIARY_SD = 0.7, 0.8

MOST_PAIRS = 12
MOST_GROUPS = 8  # random intercepts
BUFFER = 256  # random numbers made at a time


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


# A chain's record, but for the fields that families.py, priors.py and local_scales.py add.
FIELDS = [
    # The random stream.
    *fields((np.float64, BUFFER), "uniforms normals exponentials"),
    *fields(np.uint64, "counter"),
    *fields(np.int64, "uniforms_left normals_left exponentials_left"),
    # The numbers of penalized and unpenalized columns, and whether this is the first class.
    *fields(np.int64, "d unpenalized leads"),
    # The state. `dispersion` is σ or φ, and `eta_log_lik` is the part of the log-likelihood that depends on η.
    *fields(np.float64, "tau c dispersion nu eta_log_lik auxiliary_log_tau threshold"),
    *fields(np.int64, "working_size sweeps stopped"),
    # Counts since the last tuning.
    *fields(np.int64, "observed working_sum unshrunk_sum blocks_tried blocks_accepted"),
    # The random intercepts: the levels of each lie between two bounds.
    *fields((np.int64, MOST_GROUPS + 1), "level_bounds"),
    *fields((np.float64, MOST_GROUPS), "level_sd"),
    *fields(np.float64, "level_scale"),
    # What global_scales.py and shrunk.py keep from one step to the next.
    *fields(np.int64, "unshrunk"),
    *fields(np.float64, "shrunk_sum summed_factor slab_term new_slab_term"),
    *fields((np.float64, 5), "power_sums"),
    # The tuning, which is constant after the warm-up: how often each move is made, and its proposals.
    *fields(np.int64, "adapting refreshes rounds add_deletes interweavings swaps collapsed_updates max_block_size"),
    *fields(np.int64, "pair_tries pair_count baseline_updates level_updates shift_updates inclusion_updates"),
    *fields(np.int64, "refresh_every"),  # sweeps
    *fields(np.float64, "usual_size interweave_share short_pass_share swap_filter"),  # of and on the working set
    *fields((np.int64, SCALE_STEPS), "scale_steps"),
    *fields((np.float64, SCALE_STEPS), "step_sizes"),
    *fields(np.float64, "proposal_limit median_root_info"),  # add-delete aims for τλ√I up to the limit
    # The quick moves of blocks.py and marginal.py. The general moves are then made only every so many sweeps.
    *fields(np.int64, "general_every blocks marginal_updates marginal_visits marginal_steps"),
    *fields(np.int64, "keeps_surrogate surrogate_kept"),  # whether it may be used again, and is in `dense` now
    *fields(np.int64, "predicts_slope"),  # from `slope` and `gram`, without reading the rows
    *fields(np.float64, "acceptance_to_keep"),  # of the blocks, or that is given up; 0 until it has been tried
    *fields((np.int64, SCALE_STEPS), "short_scale_steps"),  # of the other sweeps
    *fields((np.int64, 4), "marginal_kinds"),
    *fields((np.float64, 4), "marginal_sizes"),
]

Chain = Any  # one record of dtype chains.CHAIN
Records = NDArray[np.void]
Singles = NDArray[np.float32]


class Arrays(NamedTuple):
    """N is the number of rows padded to a multiple of WIDTH. The K unpenalized columns follow the D penalized ones.

    The shapes are those of one class; see classes.py. The L levels are padded too, with at least one to spare.
    """

    # Shared by the chains.
    x: Array  # (D + K, N)
    single_x: Singles  # (D, N), or empty; see refresh.py
    groups: Index  # (G, N), each row's levels. The padding has the spare one
    sum_squares: Array  # (D,)
    unpenalized_variance: Array  # (K,), of the unpenalized coefficients' priors
    root_info: Array  # (D,)
    visit_probability: Array  # (D,), of joining the working set while the column is shrunk
    typical_curvature: Array  # (N,)
    pairs: Index  # (2 MOST_PAIRS,), two columns each, of which the first `chain.pair_count` count
    gram: Array  # (D + K, D + K), the typical curvature in β, or empty; see blocks.py
    centre: Array  # (D + K,), a typical β, or empty
    slope: Array  # like `centre`: the log-likelihood's typical slope in β
    # The chain's state. Of the first three, only the random intercepts, baselines.py and classes.py change any.
    rows: Array  # (2, N), the family's two numbers per row; see families.py
    more_rows: Array  # (any, N), what else the family has for each row
    offset: Array  # (N,)
    beta: Array  # (D + K,)
    local: Array  # (D,), λ
    factor: Array  # (D,), one of the two factors of λ in the horseshoe+, and otherwise 1
    eta: Array  # (N,)
    levels: Array  # (LEVEL_ROWS, L); see levels.py
    working_set: Index  # (D,), of which the first `chain.working_size` count
    # Sums over sweeps.
    large_count: Array  # (D,), a smooth count of the sweeps with |β|√I above 2.5
    curvature_sum: Array  # (N,)
    beta_sum: Array  # like `centre`
    score_sum: Array  # (N,), or empty if `centre` is
    shrinkage_sum: Array  # (D,)
    # Scratch space.
    indices: Index  # (D + K,)
    moved: Index  # (D + K,)
    per_row: Array  # (4, N)
    odds: Array  # (2, N), for families.py
    per_column: Array  # (4, D + K padded)
    basis: Array  # (B, 2 N + L + B), for a block of fewer than B coefficients; see collapsed.py
    dense: Array  # see marginal.py; it may be empty


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Array:
    """Zeros on cache lines of their own, so that no vector straddles two and no two threads share one."""
    size = math.prod(shape)
    spacious = np.zeros(size + 16)
    start = -spacious.ctypes.data % 64 // 8
    return spacious[start : start + size].reshape(shape)
