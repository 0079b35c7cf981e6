"""Leave-one-out predictions from one posterior, by PSIS (Vehtari, Gelman & Gabry 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index, Mask
from sparsefit.assessment.refits.held_out import HeldOut, fit_baseline, predict_baseline, stack
from sparsefit.assessment.refits.predictive import Block, Predictions, average, block_at, blocks, concatenate, predict
from sparsefit.assessment.refits.psis import k_threshold, smooth
from sparsefit.assessment.refits.refit import split
from sparsefit.engines.convergence import ess_mean
from sparsefit.engines.posterior import Resources
from sparsefit.errors import InputError
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import Model


@dataclass(frozen=True)
class Loo:
    held_out: HeldOut
    pareto_k: Array  # (n,), of the full model
    threshold: float
    influence: Array  # (n,), how far each row's log density falls when it is left out

    @property
    def high(self) -> Index:
        return np.flatnonzero(~(self.pareto_k <= self.threshold))

    @property
    def doubtful(self) -> Index:
        """The rows worth a refit: those with a high k, and influential ones whose weights have no finite variance.

        Draws that miss a row's tail give it both too low a k and too high a density, so going by the threshold alone
        would keep just the estimates that flatter.
        """
        return np.union1d(self.high, np.flatnonzero((self.pareto_k > 0.5) & (self.influence > 0.25)))


def leave_one_out(
    model: Model,
    full: Draws,
    chains: int | None,
    seed: int,
    submodels: Sequence[Draws] = (),
    resources: Resources | None = None,
) -> Loo:
    """`submodels` are projected draw by draw from `full`, so they share its weights."""
    (first, *others), pareto_k = _reweighted(model.design, [full, *submodels], chains)
    baseline, trusted = _baseline(model, seed, resources, ~(pareto_k <= k_threshold(full.size)))
    held_out = stack(np.arange(len(pareto_k)), [first, baseline, *others], trusted)
    influence = predict(full, model.design, model.design).lpd - first.lpd
    return Loo(held_out, pareto_k, k_threshold(full.size), influence)


def _reweighted(design: Design, models: Sequence[Draws], chains: int | None) -> tuple[list[Predictions], Array]:
    """Each model's predictions under the first one's leave-one-out weights, and the Pareto k of those."""
    parts: list[list[Predictions]] = [[] for _ in models]
    pareto_k = np.empty(len(design.y))
    for first in blocks(models[0], design, design):
        # A row of weight w stands for w equal rows. All go at once, or the rest would give the held-out one away.
        log_ratios = models[0].log_weights - (np.maximum(first.log_lik, -1e30) * design.weights[first.at]).T
        weights, pareto_k[first.at] = zip(*map(smooth, log_ratios, _relative_ess(first, chains)), strict=True)
        log_weights = np.array(weights).T
        parts[0].append(average(first, log_weights, design))
        for part, draws in zip(parts[1:], models[1:], strict=True):  # one at a time: there can be a hundred
            part.append(average(block_at(draws, design, design, first.at), log_weights, design))
    return [concatenate(part) for part in parts], pareto_k


def _relative_ess(block: Block, chains: int | None) -> Array:
    """Each row's likelihood's ESS per draw. With `chains` None the draws are independent."""
    count, rows = block.log_lik.shape
    if chains is None:
        return np.ones(rows)
    likelihood = np.exp(block.log_lik - block.log_lik.max(axis=0))
    return np.nan_to_num(ess_mean(likelihood.T.reshape(rows, chains, -1)) / count, nan=1.0)


def _baseline(model: Model, seed: int, resources: Resources | None, high: Mask) -> tuple[Predictions, bool]:
    """Its rows with a high k are refitted here.

    Where that takes an engine, the rows that are `high` in the full model are spared: either they get a refit of
    their own, with a baseline, or the estimate is unreliable anyway.
    """
    draws, trusted = fit_baseline(model, seed, resources)
    plain = model.design.is_plain
    (predictions,), pareto_k = _reweighted(model.design, [draws], None if plain else draws.shape[0])
    if not trusted:
        return predictions, False
    for row in np.flatnonzero((pareto_k > k_threshold(draws.size)) & (plain | ~high)):
        try:
            exact, good = predict_baseline(split(model, np.array([row])), seed, resources)
        except InputError:
            trusted = False
            continue
        predictions.lpd[row], predictions.mean[row], trusted = exact.lpd[0], exact.mean[0], trusted and good
        predictions.profile[row] = exact.profile[0]
    return predictions, trusted
