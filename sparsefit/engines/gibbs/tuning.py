"""Fitting the proposals to the posterior, between stages of the warm-up.

Any tuning leaves the posterior invariant, and none changes while kept draws are made.
"""

import math

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import families, local_scales, priors, state
from sparsefit.engines.gibbs.chains import ChainState
from sparsefit.engines.gibbs.quick_tuning import quick_moves
from sparsefit.engines.gibbs.state import Chain

SHRUNK_VISITS = 45  # about so many columns of the working set are shrunk
STRONGEST = 16  # so many of the columns that are most often large have their correlated neighbours visited too
SWAPS = 20
SWAP_FILTER = 0.4  # a pair with this squared correlation or more is never skipped
HUGE_CELLS = 4_000_000  # a larger table makes a refresh wait for the memory
MOST_ROUNDS = 6
TAU_STEPS = (state.TAU_CENTRED, state.TAU_CENTRED_LARGEST, state.TAU_NONCENTRED, state.JOINT_SCALING)
ORTHOGONAL = 0.05  # columns with no larger correlation cannot make up for one another


def stages(warmup: int) -> list[int]:
    """Lengths that double from a short one, so that strong predictors are found, and then made use of, early."""
    lengths: list[int] = []
    while warmup >= 16 and len(lengths) < 7:
        lengths.append(warmup // 2)
        warmup -= lengths[-1]
    return [warmup, *reversed(lengths)]


def tune(chains: list[ChainState], *, light: bool = False) -> None:
    """Set the tuning of all chains from their sums since the last time, and clear the sums.

    `light` sweeps do a fraction of the work, which is enough for tuning.
    """
    records = np.concatenate([chain.record for chain in chains])
    arrays, count = chains[0].arrays, records["observed"].sum()
    if not count:
        return
    d, model = arrays.root_info.size, chains[0].chain
    x = arrays.x[:d]

    mean_curvature = np.sum([chain.arrays.curvature_sum for chain in chains], axis=0) / count
    curvature = families.typical_curvature(model, arrays.rows, mean_curvature)
    arrays.typical_curvature[:] = curvature
    arrays.root_info[:] = np.sqrt(_information(x, curvature)).clip(1 / state.LARGEST, state.LARGEST)

    frequency = np.sum([chain.arrays.large_count for chain in chains], axis=0) / count
    strongest = np.argsort(-frequency, kind="stable")[:STRONGEST]
    correlations = x @ (x[strongest] * curvature).T / np.outer(arrays.root_info, arrays.root_info[strongest])
    if d > SHRUNK_VISITS:
        guess = frequency + _entry_probabilities(chains) + _shared_frequencies(correlations, frequency[strongest])
        arrays.visit_probability[:] = _visit_probabilities(guess)

    max_block_size = families.useful_block_size(
        model, curvature, len(arrays.basis) - len(arrays.unpenalized_variance) - 1
    )
    if np.count_nonzero(np.abs(correlations) > ORTHOGONAL) <= strongest.size:
        max_block_size = 0
    # The more a visit to all columns costs beside one to the working set, the more rounds go with it.
    usual_size = max(records["working_sum"].sum() / count, 1)
    rounds = min(max(round(math.sqrt(d / usual_size)), 1), MOST_ROUNDS)
    steps = applicable_steps(model)
    largest = max(np.abs(chain.arrays.beta[:d] * arrays.root_info).max() for chain in chains)
    tuning = {
        **dict.fromkeys(("refreshes", "add_deletes", "collapsed_updates", "baseline_updates", "inclusion_updates"), 1),
        "interweavings": model["local_dist"] != local_scales.TWO_POINT,
        "level_updates": len(arrays.groups) > 0,
        "swaps": SWAPS,
        "swap_filter": SWAP_FILTER,
        "rounds": math.ceil(rounds / 3) if light else rounds,
        "usual_size": usual_size,
        "interweave_share": 1.0 if rounds < 3 else 0.4,
        "short_pass_share": 0.6,
        "max_block_size": max_block_size,
        "scale_steps": steps * [2 if rounds < 3 or kind in TAU_STEPS else 1 for kind in range(steps.size)],
        "median_root_info": np.median(arrays.root_info),
        "proposal_limit": max(3 * largest, 30.0),
        **dict.fromkeys(("observed", "working_sum", "unshrunk_sum", "blocks_tried", "blocks_accepted"), 0),
        **quick_moves(chains, records, mean_curvature, steps, on_trial=light),
    }
    tuning["refresh_every"] = _sweeps_per_refresh(x.size, rounds, light) if tuning.get("general_every", 1) == 1 else 1
    for chain in chains:
        for name, value in tuning.items():
            chain.record[name] = value
        for sums in ("large_count", "curvature_sum", "beta_sum", "score_sum"):
            getattr(chain.arrays, sums)[:] = 0.0


def _sweeps_per_refresh(cells: int, rounds: int, light: bool) -> int:
    """Many rounds mean that few columns matter. The others are then all but independent after each refresh."""
    if rounds < 3:
        return 1
    if cells >= HUGE_CELLS:
        return 16 if light else 4
    return 4 if light else 1 if rounds == 3 else 2


def _information(x: Array, curvature: Array) -> Array:
    step = max(1, (1 << 15) // x.shape[1])  # so that the squares stay in the processor's cache
    return np.concatenate([np.square(x[start : start + step]) @ curvature for start in range(0, len(x), step)])


def _entry_probabilities(chains: list[ChainState]) -> Array:
    """The chance that each column would enter to explain the present residuals: prior odds times a Bayes factor."""
    root_info = chains[0].arrays.root_info
    scores = (
        np.stack([chain.arrays.per_row[0] for chain in chains]) @ chains[0].arrays.x[: root_info.size].T / root_info
    )
    log_odds = np.log([priors.entry_odds(chain.chain, root_info) for chain in chains]) + scores.clip(-1e3, 1e3) ** 2 / 2
    return np.exp(np.minimum(log_odds, 0)).mean(axis=0)


def _shared_frequencies(correlations: Array, frequency: Array) -> Array:
    """How often each strong column is large, shared among those that could take its place and explain nothing new."""
    likeness = np.square(np.square(np.minimum(np.square(correlations), 1)))
    return likeness @ (frequency / np.maximum(likeness.sum(axis=0), 1))


def _visit_probabilities(guess: Array) -> Array:
    """Visit probabilities in proportion to a guess of how often each column is large. None is ever left out."""
    guess = guess + 1e-12
    gain = SHRUNK_VISITS / guess.sum()
    for _ in range(5):
        gain *= SHRUNK_VISITS / np.minimum(gain * guess, 1).sum()
    return np.clip(gain * guess, 0.2 * SHRUNK_VISITS / guess.size, 1)


def applicable_steps(chain: Chain) -> Array:
    """Which of the steps on the shared scales this model has."""
    steps = np.zeros(state.SCALE_STEPS, dtype=bool)
    samples_tau, samples_slab = priors.sampled_scales(chain)
    steps[list(TAU_STEPS)] = samples_tau
    steps[[state.SLAB_NONCENTRED, state.SLAB_CENTRED]] = samples_slab
    steps[[state.DISPERSION, state.NU]] = chain["dispersions"] > 0, chain["dispersions"] > 1
    return steps
