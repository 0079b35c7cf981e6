"""Choosing the pairs that `add_delete_pair` proposes. Like all tuning, it never changes while kept draws are made."""

import numpy as np

from sparsefit.arrays import Index
from sparsefit.engines.gibbs.chains import ChainState, by_class
from sparsefit.engines.gibbs.draws import KeptDraws
from sparsefit.engines.gibbs.state import MOST_PAIRS
from sparsefit.engines.gibbs.sweep import advance
from sparsefit.engines.pairs import promising_pairs
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import Prior
from sparsefit.model.views import views

LEAST_LOG_ODDS = -12.0  # a useless pair costs little, and the screen's odds are rough
NEW_PAIRS = 3  # from one screen


def screen_pairs(design: Design, prior: Prior, chains: list[ChainState], *, afresh: bool = False) -> None:
    """List the pairs that would best explain the chains' present residuals."""
    now = KeptDraws(design, prior, len(chains), 1)
    for k, chain in enumerate(chains):
        advance(chain.record, chain.arrays, np.zeros(1, dtype=np.intp), *now.last(k, 1))  # no sweep, only its record
    state = Draws(now.beta, now.gamma(), now.parameters(), levels=now.levels())
    for view, parts in zip(views(design, prior, state), by_class(chains), strict=True):
        list_pairs(
            parts, promising_pairs(view.design, view.prior, view.draws, LEAST_LOG_ODDS, afresh=afresh)[:NEW_PAIRS]
        )


def list_pairs(chains: list[ChainState], new: Index) -> None:
    """Put these first. An earlier pair that some chain is using goes before them, so that it can leave again."""
    arrays = chains[0].arrays
    old = arrays.pairs.reshape(-1, 2)[: chains[0].chain["pair_count"]]
    sizes = np.stack([np.abs(chain.arrays.beta[old]) * arrays.root_info[old] for chain in chains])
    used = (sizes.min(axis=2) > 2).any(axis=0)
    ordered = np.concatenate([old[used][: MOST_PAIRS - len(new)], new, old])
    pairs = list(dict.fromkeys(map(tuple, ordered.tolist())))[:MOST_PAIRS]
    arrays.pairs[: 2 * len(pairs)] = np.ravel(pairs)
    for chain in chains:
        # A try costs about as much as a visit to some tens of columns.
        chain.record["pair_count"], chain.record["pair_tries"] = (
            len(pairs),
            min(len(pairs), 1 + arrays.local.size // 100, 4),
        )
