"""Fitting the proposals to the posterior, between stages of the warm-up.

Any tuning leaves the posterior invariant, and none changes while kept draws are made.
"""

import math

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import state
from sparsefit.engines.gibbs.chains import ChainState
from sparsefit.engines.gibbs.state import Chain

HOT_COLUMNS = 60  # about so many members are dust
LEADERS = 16  # the columns in most use, whose correlated neighbours are made hot too
SWAPS = 12
MOST_ROUNDS = 6
FEW_COMPANIONS = 24  # enough where the data are too weak for the likelihood to be nearly normal
ORTHOGONAL = 0.05  # columns with no larger correlation cannot make up for one another


def stages(warmup: int) -> list[int]:
    """Lengths that double from a short one, so that strong predictors are found, and then made use of, early."""
    lengths: list[int] = []
    while warmup >= 16 and len(lengths) < 7:
        lengths.append(warmup // 2)
        warmup -= lengths[-1]
    return [warmup, *reversed(lengths)]


def tune(chains: list[ChainState], sweeps: int) -> None:
    """Set the tuning of all chains from their sums over the last `sweeps` sweeps, and clear the sums."""
    arrays, count = chains[0].arrays, sweeps * len(chains)
    records = np.concatenate([chain.record for chain in chains])
    d, binomial = arrays.reach.size, records["family"][0] == state.BINOMIAL
    x = arrays.x[:d]

    curvature = np.sum([chain.arrays.curvature_sum for chain in chains], axis=0) / count
    if binomial:
        # Separated classes can have no curvature at all, and yet bound the coefficients.
        curvature = np.maximum(curvature, 0.002 * arrays.rows.sum(axis=0))
    arrays.typical_curvature[:] = curvature
    arrays.reach[:] = np.sqrt(np.einsum("jn,jn,n->j", x, x, curvature)).clip(1 / state.LARGEST, state.LARGEST)

    usage = np.sum([chain.arrays.usage for chain in chains], axis=0) / count
    leaders = np.argsort(-usage, kind="stable")[:LEADERS]
    correlations = x @ (x[leaders] * curvature).T / np.outer(arrays.reach, arrays.reach[leaders])
    if d > HOT_COLUMNS:
        arrays.heat[:] = _heat(usage + _wanted(chains) + _stand_ins(correlations, usage[leaders]))

    companions = len(arrays.basis) - len(arrays.fixed_variance) - 1
    if np.count_nonzero(np.abs(correlations) > ORTHOGONAL) <= leaders.size:
        companions = 0
    elif binomial and curvature.sum() < FEW_COMPANIONS:
        companions = min(companions, FEW_COMPANIONS)
    # The more a visit to all columns costs beside one to the members, the more rounds on the members go with it.
    rounds = min(max(round(math.sqrt(d / max(records["members"].mean(), 1))), 1), MOST_ROUNDS)
    largest = max(np.abs(chain.arrays.beta[:d] * arrays.reach).max() for chain in chains)
    tuning = {
        **dict.fromkeys(("exchanges", "jumps", "walks", "slides"), 1),
        "swaps": SWAPS,
        "rounds": rounds,
        "companions": companions,
        "scale_steps": applicable_steps(chains[0].chain) * (2 if rounds < 3 else 1),
        "median_reach": np.median(arrays.reach),
        "top": max(3 * largest, 30.0),
    }
    for chain in chains:
        for name, value in tuning.items():
            chain.record[name] = value
        chain.arrays.usage[:] = chain.arrays.curvature_sum[:] = 0.0


def _wanted(chains: list[ChainState]) -> Array:
    """The chance that each column would enter to explain the present residuals: prior odds times a Bayes factor."""
    reach = chains[0].arrays.reach
    scores = np.stack([chain.arrays.per_row[0] for chain in chains]) @ chains[0].arrays.x[: reach.size].T / reach
    taus = np.array([chain.chain["tau"] for chain in chains])
    log_odds = np.log(np.outer(taus, reach) / 10) + scores.clip(-1e3, 1e3) ** 2 / 2
    return np.exp(np.minimum(log_odds, 0)).mean(axis=0)


def _stand_ins(correlations: Array, usage: Array) -> Array:
    """Each leader's usage, shared among the columns that could take its place, and so explain nothing new."""
    likeness = np.square(np.square(np.minimum(np.square(correlations), 1)))
    return likeness @ (usage / np.maximum(likeness.sum(axis=0), 1))


def _heat(guess: Array) -> Array:
    """Chances of membership in proportion to a guess of how often each column is large. None is ever left out."""
    guess = guess + 1e-12
    gain = HOT_COLUMNS / guess.sum()
    for _ in range(5):
        gain *= HOT_COLUMNS / np.minimum(gain * guess, 1).sum()
    return np.clip(gain * guess, 0.2 * HOT_COLUMNS / guess.size, 1)


def applicable_steps(chain: Chain) -> Array:
    """Which of the steps on the shared scales this model has."""
    steps = np.zeros(state.SCALE_STEPS, dtype=bool)
    steps[[state.HOLD_MOST, state.HOLD_LARGEST, state.TAU, state.EVERYTHING]] = chain["global_dist"] != state.FIXED
    steps[[state.SLAB, state.SLAB_ALONE]] = chain["slab_df"] > 0
    steps[state.DISPERSION] = chain["family"] not in (state.BINOMIAL, state.POISSON)
    steps[state.NU] = chain["family"] == state.STUDENT_T
    return steps
