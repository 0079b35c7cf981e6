"""Which pairs are weighed, and when their odds mean that a mode was missed."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sparsefit.engines.missed_modes.odds import correlation, log_odds, log_odds_in_place_of_many, visited
from sparsefit.engines.pairs import promising_pairs
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import Prior
from sparsefit.model.views import views

SCREEN_LOG_ODDS = -6.0
WEIGHED = 3  # pairs from each screen
FOUND = 0.5  # a mode with this share of the draws was found, and R-hat judges whether the chains agree on its weight
# Draws can brush a mode's edge without finding its peak. With this share of them there, it takes these odds to say so.
BRUSHED, BRUSHED_LOG_ODDS = 0.1, 4.6
FIRST_DRAWS, MOST_DRAWS, CELLS = 8, 64, 400_000  # tall tables use fewer draws, so that draws by rows stay below CELLS
COVARIATES = 10  # take as much memory for each draw and row as all else does
HOPELESS_LOG_ODDS = -8.0  # in the first draws
# On a tall table all draws are much alike, so a first look at a few tells the odds to well within this margin.
TALL_ROWS, TALL_ROWS_PER_COLUMN, TALL_FIRST_DRAWS, TALL_MARGIN = 5000, 10, 4, 4.0
CROWDED, CROWDED_DRAWS = 0.1, 200  # with an m_eff of this share of the rows, many predictors may be mimicking a pair


@dataclass(frozen=True)
class MissedMode:
    predictors: tuple[str, str]
    correlation: float
    log_odds: float


def find_missed_modes(design: Design, prior: Prior, draws: Draws) -> list[MissedMode]:
    """The pairs whose mode holds more of the posterior than all that the draws cover, the heaviest first."""
    if not design.neighbours.first.size:
        return []
    if design.locals[0] is not design:
        return _in_views(design, prior, draws)
    cells = design.y.size * (1 + design.u.shape[1] // COVARIATES)
    few = draws.thinned(int(np.clip(CELLS // cells, 4, MOST_DRAWS)))
    tall = design.y.size >= max(TALL_ROWS, TALL_ROWS_PER_COLUMN * design.x.shape[1])
    weighed: set[tuple[int, ...]] = set()
    missed = []
    # With no dispersion to take up a missed pair's effect, many other predictors do. Separable classes have that
    # freedom too, but their η is too far from normal for the estimate that deals with it.
    rigid = not (design.family.dispersion or design.family.separable)
    crowded = rigid and np.median(draws.parameters["m_eff"]) > CROWDED * design.y.size
    for afresh in (False, True):
        pairs = promising_pairs(design, prior, few, SCREEN_LOG_ODDS, afresh=afresh)
        shares = ((pair, visited(design, prior, draws, pair).mean()) for pair in pairs if tuple(pair) not in weighed)
        for pair, share in islice((each for each in shares if each[1] < FOUND), WEIGHED):
            weighed.add(tuple(pair))
            needed = BRUSHED_LOG_ODDS if share >= BRUSHED else 0
            odds = log_odds(design, prior, few.thinned(TALL_FIRST_DRAWS if tall else FIRST_DRAWS), pair)
            if odds > (needed - TALL_MARGIN if tall else HOPELESS_LOG_ODDS):
                odds = log_odds(design, prior, few, pair)
            if crowded:
                odds = max(odds, log_odds_in_place_of_many(design, prior, draws.thinned(CROWDED_DRAWS), pair))
            if odds > needed:
                names = design.names[pair[0]], design.names[pair[1]]
                missed.append(MissedMode(names, correlation(design, pair), odds))
    return sorted(missed, key=lambda mode: -mode.log_odds)


def _in_views(design: Design, prior: Prior, draws: Draws) -> list[MissedMode]:
    missed, cells = [], design.y.size * design.family.width
    for view in views(design, prior, draws.thinned(int(np.clip(10 * CELLS // cells, 4, CROWDED_DRAWS)))):
        name = {column: design.names[j] for column, j in zip(design.columns, view.coefficients, strict=True)}
        for mode in find_missed_modes(view.design, view.prior, view.draws):
            missed.append(replace(mode, predictors=(name[mode.predictors[0]], name[mode.predictors[1]])))
    return sorted(missed, key=lambda mode: -mode.log_odds)
