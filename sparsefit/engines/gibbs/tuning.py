"""Fitting the proposals to the posterior, between stages of the warm-up.

Any tuning leaves the posterior invariant, and none changes while kept draws are made.
"""

import math

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import state
from sparsefit.engines.gibbs.chains import MOST_COMPANIONS, ChainState
from sparsefit.engines.gibbs.state import Chain

DUST_LEVEL = 0.25  # τ · λ · reach at the cut, when τ is one standard deviation above its typical value
HOT_COLUMNS = 100  # about so many members are dust
LEADERS = 16  # the columns in most use, whose correlated neighbours are made hot too
MIX = dict(rounds=3, jumps=1, walks=1, swaps=16, line_passes=1, companions=32, scale=[2, 2, 1, 1, 1, 1])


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
    x = arrays.x[: arrays.reach.size]

    curvature = sum(chain.arrays.curvature_sum for chain in chains) / count
    if records["family"][0] == state.BINOMIAL:
        # Separated classes can have no curvature at all, and yet bound the coefficients.
        curvature = np.maximum(curvature, 0.002 * arrays.rows.sum(axis=0))
    arrays.typical_curvature[:] = curvature
    arrays.reach[:] = np.sqrt(np.einsum("jn,jn,n->j", x, x, curvature)).clip(1 / state.LARGEST, state.LARGEST)

    log_tau = records["log_tau_sum"].sum() / count
    spread = math.sqrt(max(records["log_tau_squares"].sum() / count - log_tau**2, 0.0))
    cut = DUST_LEVEL / math.exp(log_tau + min(spread, 1.5))
    usage = sum(chain.arrays.usage for chain in chains) / count
    arrays.heat[:] = _heat(chains, usage, math.exp(log_tau))
    largest = max(np.abs(chain.arrays.beta[: len(x)] * arrays.reach).max() for chain in chains)
    for chain_state in chains:
        chain = chain_state.chain
        chain["cut"], chain["mean_reach"] = cut, np.median(arrays.reach)
        chain["top"] = max(3 * largest, 30.0)
        _set_mix(chain, len(arrays.eta))
        chain["log_tau_sum"] = chain["log_tau_squares"] = 0.0
        chain_state.arrays.usage[:] = chain_state.arrays.curvature_sum[:] = 0.0


def _heat(chains: list[ChainState], usage: Array, tau: float) -> Array:
    """Chances of membership that follow a rough guess of how often each column is large."""
    arrays, d = chains[0].arrays, usage.size
    if d <= HOT_COLUMNS:
        return np.ones(d)
    x, reach = arrays.x[:d], arrays.reach

    # A column that would explain the present residuals, by its prior odds and a normal Bayes factor.
    scores = x @ np.stack([chain.arrays.per_row[0] for chain in chains], axis=1) / reach[:, None]
    log_odds = np.log(tau * reach / 10)[:, None] + np.minimum(scores, 1e3) ** 2 / 2
    wanted = np.exp(np.minimum(log_odds, 0)).mean(axis=1)

    # A column that could stand in for one in use, and so explains nothing new.
    leaders = np.argsort(-usage, kind="stable")[:LEADERS]
    likeness = (x @ (x[leaders] * arrays.typical_curvature).T / np.outer(reach, reach[leaders])) ** 2
    likeness = np.minimum(likeness, 1) ** 4
    stand_in = likeness @ (usage[leaders] / np.maximum(likeness.sum(axis=0), 1))

    guess = usage + wanted + stand_in + 1e-12
    gain = HOT_COLUMNS / guess.sum()
    for _ in range(5):
        gain *= HOT_COLUMNS / np.minimum(gain * guess, 1).sum()
    return np.clip(gain * guess, min(0.2 * HOT_COLUMNS / d, 1), 1)


def applicable_steps(chain: Chain) -> Array:
    """Which of the steps on the shared scales this model has."""
    steps = np.zeros(state.SCALE_STEPS, dtype=bool)
    steps[[state.HOLD_MOST, state.HOLD_LARGEST, state.TAU, state.EVERYTHING]] = chain["global_dist"] != state.FIXED
    steps[[state.SLAB, state.SLAB_ALONE]] = chain["slab_df"] > 0
    steps[state.DISPERSION] = chain["family"] not in (state.BINOMIAL, state.POISSON)
    steps[state.NU] = chain["family"] == state.STUDENT_T
    return steps


def _set_mix(chain: Chain, n: int) -> None:
    chain["exchanges"] = 1
    for name in ("rounds", "jumps", "walks", "swaps", "line_passes", "companions"):
        chain[name] = MIX[name]
    if chain["family"] == state.GAUSSIAN:
        chain["companions"] = min(2 * n, MOST_COMPANIONS)
    chain["scale_steps"] = applicable_steps(chain) * [*MIX["scale"], 3, 2]
