"""Several models' predictions for the same held-out rows: what each part of a job contributes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.baseline import effective_draws, sample_baseline
from sparsefit.assessment.refits.predictive import Predictions, predict
from sparsefit.assessment.refits.refit import Fold, fold_seed
from sparsefit.assessment.refits.sampled_baseline import run_baseline
from sparsefit.engines.posterior import Resources
from sparsefit.model.draws import Draws
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import Model

FULL, BASELINE, SUBMODELS = 0, 1, 2
"""Where each model stands on the first axis. A selection's submodels follow by size, from 0."""

BASELINE_DRAWS = 100
"""The fewest effective draws with which the baseline's predictions are trusted."""


@dataclass(frozen=True)
class HeldOut:
    rows: Index  # (m,), positions in the fit's variables
    lpd: Array  # (models, m)
    mean: Array  # (models, m)
    baseline_trusted: bool
    profile: Array  # (models, m, P)

    def of(self, model: int) -> Predictions:
        return Predictions(self.lpd[model], self.mean[model], self.profile[model])

    def first(self, models: int) -> "HeldOut":
        return HeldOut(self.rows, self.lpd[:models], self.mean[:models], self.baseline_trusted, self.profile[:models])


def stack(rows: Index, predictions: Sequence[Predictions], baseline_trusted: bool) -> HeldOut:
    lpd, mean = np.array([each.lpd for each in predictions]), np.array([each.mean for each in predictions])
    return HeldOut(rows, lpd, mean, baseline_trusted, np.array([each.profile for each in predictions]))


def fit_baseline(model: Model, seed: int, resources: Resources | None = None) -> tuple[Draws, bool]:
    """Its draws, and whether they can be trusted. Only a model that is no plain GLM needs an engine's `resources`."""
    if model.design.is_plain:
        draws = sample_baseline(model.design, model.prior, np.random.default_rng(fold_seed(seed, BASELINE)))
        return draws, effective_draws(draws) >= BASELINE_DRAWS
    draws, ess = run_baseline(model, fold_seed(seed, BASELINE, BASELINE), resources or Resources())
    return draws, ess >= BASELINE_DRAWS


def predict_baseline(fold: Fold, seed: int, resources: Resources | None = None) -> tuple[Predictions, bool]:
    """The baseline fitted to the fold's training rows, and whether it can be trusted."""
    draws, trusted = fit_baseline(fold.model, seed, resources)
    return predict(draws, fold.model.design, fold.rows), trusted


def predict_fold(
    fold: Fold, rows: Index, full: Draws, submodels: Sequence[Draws], seed: int, resources: Resources | None = None
) -> HeldOut:
    baseline, trusted = predict_baseline(fold, seed, resources)
    first, *others = (predict(draws, fold.model.design, fold.rows) for draws in (full, *submodels))
    return stack(rows, [first, baseline, *others], trusted)


def assemble(parts: Sequence[HeldOut], n: int) -> HeldOut:
    """All n rows in order. A later part overrides an earlier one."""
    lpd, mean = np.full((2, len(parts[0].lpd), n), np.nan)
    profile = np.full((*lpd.shape, parts[0].profile.shape[2]), np.nan)
    for part in parts:
        lpd[:, part.rows], mean[:, part.rows], profile[:, part.rows] = part.lpd, part.mean, part.profile
    return HeldOut(np.arange(n), lpd, mean, all(part.baseline_trusted for part in parts), profile)


def outcomes_of(model: Model, groups: Index, folds: Sequence[HeldOut]) -> Outcomes:
    """`folds` is empty for leave-one-out."""
    variables, numbers = model.variables, np.zeros(len(groups), dtype=np.intp)
    for number, fold in enumerate(folds):
        numbers[fold.rows] = number
    return Outcomes(
        variables.y, variables.weights, variables.trials, groups, numbers if folds else None, variables.times
    )
