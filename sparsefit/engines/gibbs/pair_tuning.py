"""Choosing the pairs that `add_delete_pair` proposes. Like all tuning, it never changes while kept draws are made."""

import numpy as np

from sparsefit.arrays import Index
from sparsefit.engines.gibbs.chains import ChainState
from sparsefit.engines.gibbs.priors import reported_scales
from sparsefit.engines.gibbs.state import MOST_PAIRS
from sparsefit.engines.pairs import promising_pairs
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.global_local import GlobalLocal

LEAST_LOG_ODDS = -12.0  # a useless pair costs little, and the screen's odds are rough
NEW_PAIRS = 3  # from one screen


def screen_pairs(design: Design, prior: GlobalLocal, chains: list[ChainState], *, afresh: bool = False) -> None:
    """List the pairs that would best explain the chains' present residuals."""
    records, d = np.concatenate([chain.record for chain in chains]), design.x.shape[1]
    coefficients = np.stack([chain.arrays.beta for chain in chains])[:, None]
    names = dict(zip(design.family.dispersion, ("dispersion", "nu"), strict=False))
    names |= {name: name for name in reported_scales(prior)}
    parameters = {name: records[field][:, None] for name, field in names.items()}
    if design.intercept:
        parameters["intercept"] = coefficients[:, :, -1]
    state = Draws(coefficients[:, :, :d], coefficients[:, :, d : d + design.u.shape[1]], parameters)
    list_pairs(chains, promising_pairs(design, prior, state, LEAST_LOG_ODDS, afresh=afresh)[:NEW_PAIRS])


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
