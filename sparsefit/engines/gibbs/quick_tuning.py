"""Whether the quick moves of blocks.py and marginal.py suit a table, and how they are then made."""

import math
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import families, priors, state
from sparsefit.engines.gibbs.chains import MAX_SURROGATE_SIZE, ChainState
from sparsefit.engines.gibbs.state import Chain, Records

SETTLING_SWEEPS = 8  # before which the chains are too far out to say where the surrogate should lie
WANTED_ACCEPTANCE, LEAST_ACCEPTANCE = 0.5, 0.15
TRIED_ACCEPTANCE = 0.4  # from which a predicted slope is tried
KEPT_SHARE = 0.75  # of the acceptance, for which it is kept: it saves up to half of a block's time
LEAST_BLOCK_SIZE = 3
ROWS_AT_A_TIME = 4096


def marginal_kinds(chain: Chain) -> Array:
    """Which of marginal.py's steps on the shared scales this model has."""
    samples_tau, samples_slab = priors.sampled_scales(chain)
    return np.array([samples_slab, samples_tau, samples_tau, chain["quadratic"]])


def quick_moves(
    chains: list[ChainState], records: Records, curvature: Array, steps: Array, *, on_trial: bool = False
) -> dict[str, Any]:
    """The fields that turn a quick move on, if one suits. `on_trial` says that a later tuning can take them back."""
    arrays, model = chains[0].arrays, chains[0].chain
    if not arrays.dense.size or model["sweeps"] < SETTLING_SWEEPS:
        return {}
    shared = {"marginal_kinds": marginal_kinds(model), "marginal_visits": 1, "marginal_steps": 6}
    if not arrays.gram.size:
        return shared | _for_few_rows(chains[0], records["unshrunk_sum"].sum() / records["observed"].sum())
    _place_surrogate(chains, curvature, int(records["observed"].sum()))
    tried = records["blocks_tried"].sum()
    acceptance = (records["blocks_accepted"].sum() + 0.5) / (tried + 1)
    to_keep = model["acceptance_to_keep"]
    predicts = model["predicts_slope"] and acceptance >= to_keep
    if model["predicts_slope"] and not predicts:
        acceptance = to_keep / KEPT_SHARE  # the blocks are judged as they did with the true slope
    elif on_trial and not to_keep and model["blocks"] > 1 and acceptance >= TRIED_ACCEPTANCE:
        predicts, to_keep = True, KEPT_SHARE * acceptance
    blocks = _block_count(arrays.centre.size - 1, int(model["blocks"]), acceptance)
    whole = blocks == 1
    short_steps = steps.astype(int)
    short_steps[: state.DISPERSION] *= not whole  # the one block moves those
    short_steps[[state.TAU_NONCENTRED, state.SLAB_NONCENTRED]] = 0  # many rows resist those
    short_steps[[state.TAU_CENTRED, state.JOINT_SCALING, state.DISPERSION, state.NU]] *= 2
    return shared | {
        "blocks": blocks,
        "general_every": 1 if acceptance < LEAST_ACCEPTANCE else 8 if not tried else 128 if whole else 64,
        "short_scale_steps": short_steps,
        "marginal_visits": 2 if whole else 1,
        "swaps": 4,
        # With nothing outside the block, its slope never changes.
        "keeps_surrogate": whole and not model["dispersions"] and not model["auxiliaries"],
        "surrogate_kept": False,
        "predicts_slope": predicts and not whole,
        "acceptance_to_keep": to_keep,
    }


def _for_few_rows(chain: ChainState, unshrunk: float) -> dict[str, Any]:
    """With more unshrunk columns than rows, many sets of coefficients fit alike, and only all together can move far."""
    rows = np.count_nonzero(chain.arrays.rows[1])
    suits = unshrunk > 1.5 * rows and chain.chain["d"] < 10 * unshrunk
    return {"marginal_updates": suits, "marginal_steps": 4, "general_every": 24 if suits else 1}


def _place_surrogate(chains: list[ChainState], curvature: Array, observed: int) -> None:
    arrays = chains[0].arrays
    arrays.centre[:] = np.sum([chain.arrays.beta_sum for chain in chains], axis=0) / observed
    arrays.slope[:] = arrays.x @ np.sum([chain.arrays.score_sum for chain in chains], axis=0) / observed
    roots = np.sqrt(families.expected_curvature(chains[0].chain, curvature))
    arrays.gram[:] = 0.0
    for start in range(0, roots.size, ROWS_AT_A_TIME):
        weighted = arrays.x[:, start : start + ROWS_AT_A_TIME] * roots[start : start + ROWS_AT_A_TIME]
        arrays.gram[:] += weighted @ weighted.T


def _block_count(columns: int, present: int, acceptance: float) -> int:
    """The log of the acceptance falls about in proportion to a block's size."""
    least = max(math.ceil(columns / (MAX_SURROGATE_SIZE - 1)), 1)
    growth = min(max(math.log(acceptance) / math.log(WANTED_ACCEPTANCE), 0.4), 2.5)
    return max(min(round(present * growth - 0.1), columns // LEAST_BLOCK_SIZE), least)
