"""A validation in three steps, so that its refits can run on many workers: plan, run each refit, combine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.refits.folds import count_folds, default_groups, fold_rows, read_groups
from sparsefit.assessment.refits.held_out import BASELINE, FULL, HeldOut, assemble, outcomes_of, predict_fold
from sparsefit.assessment.refits.judgement import Doubt, fit_doubts, judge
from sparsefit.assessment.refits.loo import Loo, leave_one_out
from sparsefit.assessment.refits.refit import Quality, default_sampler, fold_seed, refit, split, summarize_refits
from sparsefit.assessment.refits.shared import PROJECTED, Keeper, find_or_refit
from sparsefit.assessment.validation.curves import curves, profile_curves
from sparsefit.assessment.validation.pointwise import Pointwise
from sparsefit.assessment.validation.results import ParetoK, ValidationResult
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.model.preparation import Model


@dataclass(frozen=True)
class Refitted:
    held_out: HeldOut
    quality: Quality


def settle(model: Model, spec: ValidationSpec) -> ValidationSpec:
    """The spec with the defaults that depend on the fit filled in. Raises InputError if it does not suit the fit."""
    if spec.sampler:
        spec = spec.model_copy(update={"sampler": model.spec.with_sampler(spec.sampler).sampler})
    if spec.left_open:
        spec = spec.with_method("loo" if default_groups(model) is None else "kfold")
    if spec.method == "loo":
        return spec
    groups = default_groups(model) if spec.groups is None else spec.groups
    return spec.model_copy(update={"groups": groups, "folds": count_folds(spec.folds, read_groups(model, groups))})


def approximate(model: Model, posterior: Posterior, spec: ValidationSpec, resources: Resources | None = None) -> Loo:
    """The first pass of `loo`, which refits only the baseline."""
    return leave_one_out(model, posterior, posterior.shape[0], spec.seed, resources=resources)


def plan(model: Model, spec: ValidationSpec, loo: Loo | None) -> list[Index]:
    """The rows that each refit holds out."""
    if loo is None:
        return fold_rows(model.variables, read_groups(model, spec.groups), spec.folds, spec.seed)
    return list(loo.doubtful[:, None]) if spec.refit else []


def run_refit(
    model: Model,
    spec: ValidationSpec,
    rows: Index,
    resources: Resources,
    progress: Progress = no_progress,
    kept: Keeper | None = None,
) -> Refitted:
    fold, seed = split(model, rows), fold_seed(spec.seed, int(rows[0]))
    if kept is not None and spec.method == "kfold":
        shared = find_or_refit(model, fold, rows, spec.sampler, seed, resources, progress, kept)
        return Refitted(shared.held_out.first(PROJECTED), shared.quality)
    draws, quality = refit(model, fold, spec.sampler, seed, resources, progress)
    return Refitted(predict_fold(fold, rows, draws, (), seed, resources), quality)


def combine(
    model: Model, spec: ValidationSpec, loo: Loo | None, refitted: Sequence[Refitted], fit_verdict: str
) -> tuple[ValidationResult, Pointwise]:
    groups = read_groups(model, spec.groups)
    n, parts = len(groups), [each.held_out for each in refitted]
    held_out = assemble([loo.held_out, *parts] if loo else parts, n)
    outcomes = outcomes_of(model, groups, [] if loo else parts)
    was_refitted = np.isin(np.arange(n), [row for part in parts for row in part.rows])
    pareto_k, doubts = _pareto_k(loo, was_refitted, fit_verdict) if loo else (None, [])
    refits = summarize_refits([each.quality for each in refitted], spec.sampler or default_sampler(model))
    judged = judge(model, held_out, outcomes, refits, doubts)
    result = ValidationResult(
        **judged.full.model_dump(),
        method=spec.method,
        n=n,
        baseline=judged.baseline,
        difference=judged.difference,
        skill=judged.skill,
        verdict=judged.verdict,
        advice=judged.advice,
        pareto_k=pareto_k,
        refits=refits,
        **curves(model.design.family, held_out.mean[FULL], outcomes),
        **profile_curves(model, held_out, outcomes),
    )
    pointwise = Pointwise(
        discrete=model.design.family.discrete,
        rows=model.variables.rows,
        y=outcomes.y,
        weights=outcomes.weights,
        trials=outcomes.trials,
        groups=groups,
        folds=np.full(n, -1) if outcomes.folds is None else outcomes.folds,
        lpd=held_out.lpd[FULL],
        baseline_lpd=held_out.lpd[BASELINE],
        mean=held_out.mean[FULL],
        pareto_k=loo.pareto_k if loo else np.full(n, np.nan),
        refit=was_refitted,
        ids=np.array([label or "" for label in model.ids]),
        times=outcomes.times,
        classes=np.array(model.variables.encoding.classes, dtype=str),
        probabilities=held_out.profile[FULL, :, : len(model.variables.encoding.classes)],
    )
    return result, pointwise


def _pareto_k(loo: Loo, refitted: np.ndarray, fit_verdict: str) -> tuple[ParetoK, list[Doubt]]:
    n, high, left = len(loo.pareto_k), len(loo.high), int((~refitted[loo.high]).sum())
    doubts = fit_doubts(fit_verdict, "the rows that were not refitted use") if not refitted.all() else []
    if left:
        words = (
            f"This estimate is unreliable, and probably too good: Pareto k is above {loo.threshold:.2g} in {high} of "
            f'{n} rows. Validate again with `refit: true`, or with `method: "kfold"`.'
        )
        doubts.insert(0, ("unreliable", words))
    return ParetoK(threshold=loo.threshold, max=loo.pareto_k.max(), high=high, not_refitted=left), doubts


def validate(
    model: Model,
    posterior: Posterior,
    spec: ValidationSpec,
    resources: Resources,
    fit_verdict: str = "ok",
    kept: Keeper | None = None,
) -> tuple[ValidationResult, Pointwise]:
    """All steps in this process."""
    loo = approximate(model, posterior, spec, resources) if spec.method == "loo" else None
    refitted = [run_refit(model, spec, rows, resources, kept=kept) for rows in plan(model, spec, loo)]
    return combine(model, spec, loo, refitted, fit_verdict)
