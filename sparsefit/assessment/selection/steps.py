"""A selection in three steps, so that its folds can run on many workers: plan, run each fold, combine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.refits.folds import count_folds, default_groups, fold_rows, read_groups
from sparsefit.assessment.refits.held_out import BASELINE, FULL, SUBMODELS, HeldOut, assemble, outcomes_of, stack
from sparsefit.assessment.refits.judgement import Doubt, Judgement, baseline_is_constant, fit_doubts, judge
from sparsefit.assessment.refits.loo import Loo, leave_one_out
from sparsefit.assessment.refits.predictive import predict
from sparsefit.assessment.refits.refit import Quality, default_sampler, fold_seed, split, summarize_refits
from sparsefit.assessment.refits.ruling import name_rows
from sparsefit.assessment.refits.scores import score, total
from sparsefit.assessment.refits.shared import PROJECTED, Keeper, find_or_refit
from sparsefit.assessment.selection import components
from sparsefit.assessment.selection.reference import Reference, make_reference, reference_of, submodels
from sparsefit.assessment.selection.results import Predictor, SelectionResult, Size, StandIn
from sparsefit.assessment.selection.search import forward_search
from sparsefit.assessment.selection.sizing import (
    closest,
    near_the_best,
    size_advice,
    size_doubts,
    suggest_size,
    tolerated,
)
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.selection.stability import Stability
from sparsefit.assessment.selection.stand_ins import stand_ins
from sparsefit.assessment.selection.submodel import describe_submodel
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import InputError
from sparsefit.model.draws import Draws
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import Model
from sparsefit.results.submodels import Submodels


@dataclass(frozen=True)
class Searched:
    held_out: HeldOut
    quality: Quality
    order: list[str]


class Path(NamedTuple):
    reference: Reference
    order: list[int]
    submodels: list[Draws]  # by size, from 0


def search_depth(model: Model, spec: SelectionSpec) -> int:
    """`max_size`, unless the predictors or the rows run out first."""
    design = model.design
    if design.family.needs_positive_eta and not design.intercept:
        raise InputError(
            "With an inverse link and no intercept, the small submodels have no positive mean. "
            "Fit with an intercept, or with the `log` link.",
            field="fit",
        )
    depth = max(1, min(spec.max_size, len(design.columns), len(design.y) - design.u.shape[1] - design.intercept))
    if spec.size is not None and spec.size > depth:
        raise InputError(f"`size` is {spec.size}, but this fit allows at most {depth}. Ask for fewer.", field="size")
    return depth


def settle(model: Model, spec: SelectionSpec) -> SelectionSpec:
    """The spec with the defaults that depend on the fit filled in. Raises InputError if it does not suit the fit."""
    if spec.sampler:
        spec = spec.model_copy(update={"sampler": model.spec.with_sampler(spec.sampler).sampler})
    folds = count_folds(spec.folds, _groups(model, spec)) if spec.validate_search else None
    settled = {"folds": folds, "groups": _group_column(model, spec), "max_size": search_depth(model, spec)}
    return spec.model_copy(update=settled)


def _group_column(model: Model, spec: SelectionSpec) -> str | None:
    return spec.groups or (default_groups(model) if spec.validate_search else None)


def _groups(model: Model, spec: SelectionSpec) -> Index:
    return read_groups(model, _group_column(model, spec))


def plan(model: Model, spec: SelectionSpec) -> list[Index]:
    """The rows that each fold holds out."""
    return fold_rows(model.variables, _groups(model, spec), spec.folds, spec.seed) if spec.validate_search else []


def run_fold(
    model: Model,
    spec: SelectionSpec,
    rows: Index,
    resources: Resources,
    progress: Progress = no_progress,
    kept: Keeper | None = None,
) -> Searched:
    """Refit, cluster, search and project on the training rows alone, and score every size on the rest."""
    fold, seed, depth = split(model, rows), fold_seed(spec.seed, int(rows[0])), search_depth(model, spec)
    refit = find_or_refit(
        model, fold, rows, spec.sampler, seed, resources, lambda phase, done: progress(phase, 0.8 * done), kept
    )
    progress("searching", 0.8)
    design, scored = fold.model.design, refit.held_out
    found = _search(reference_of(design, refit.condensed, spec.clusters, seed), depth)
    sizes = [predict(draws, design, fold.rows) for draws in found.submodels]
    sizes += sizes[-1:] * (depth - len(found.order))  # predictors that are constant in this fold have nothing to add
    held_out = stack(rows, [scored.of(PROJECTED), scored.of(BASELINE), *sizes], scored.baseline_trusted)
    return Searched(held_out, refit.quality, components.names_in_fit(model, fold, rows, found.order))


def search_all_rows(model: Model, posterior: Posterior, spec: SelectionSpec) -> Path:
    return _search(make_reference(model.design, posterior, spec.clusters, spec.seed), search_depth(model, spec))


def _search(reference: Reference, depth: int) -> Path:
    order = forward_search(reference.projector, reference.clusters, depth, neighbours=reference.design.neighbours)
    return Path(reference, order, list(submodels(reference, order)))


def combine(
    model: Model,
    on_all_rows: Path,
    spec: SelectionSpec,
    folds: Sequence[Searched],
    fit_verdict: str,
    resources: Resources | None = None,
) -> SelectionResult:
    """Judge the sizes of the search on all rows by the folds' searches."""
    design, groups = model.design, _groups(model, spec)
    reference, order, path = on_all_rows
    names = [design.columns[j] for j in order]
    doubts = fit_doubts(fit_verdict, "the order and the coefficients use")
    if folds:
        held_out = assemble([fold.held_out for fold in folds], len(groups))
    else:
        loo = leave_one_out(model, reference.draws, None, spec.seed, path, resources)
        held_out, doubts = loo.held_out, [*_unvalidated_doubts(loo), *doubts]
    outcomes = outcomes_of(model, groups, [fold.held_out for fold in folds])
    differences, gains = held_out.lpd[SUBMODELS:] - held_out.lpd[FULL], held_out.lpd[FULL] - held_out.lpd[BASELINE]
    doubts += size_doubts(differences, gains, spec.tolerance, outcomes, model.variables.rows + 1)
    refits = summarize_refits([fold.quality for fold in folds], spec.sampler or default_sampler(model))
    judged = judge(model, held_out, outcomes, refits, doubts)
    stability = Stability.of(reference, names, [fold.order for fold in folds])
    sizes = _sizes(model, held_out, outcomes, names, stability, judged)
    suggested = suggest_size([each.difference for each in sizes], allowed=tolerated(spec.tolerance, judged.difference))
    size = next(each for each in (spec.size, suggested, near_the_best(sizes)) if each is not None)
    advice = [
        *judged.advice,
        *_ruled_sizes(sizes),
        *stability.advice(names[:size]),
        *size_advice(sizes, suggested, spec.tolerance, judged.difference),
    ]
    if model.variables.encoding.components:
        advice.append(components.ADVICE)
    if size and judged.skill is False:
        advice.append("Without clear skill, the chosen predictors may be noise. Treat them as leads to test.")
    return SelectionResult(
        n=len(groups),
        order=names,
        suggested_size=suggested,
        tolerance=spec.tolerance,
        closest=closest(sizes) if suggested is None else None,
        reference=judged.full,
        baseline=judged.baseline,
        difference=judged.difference,
        skill=judged.skill,
        verdict=judged.verdict,
        advice=advice,
        sizes=sizes,
        model=describe_submodel(design, path[size]),
        predictors=_predictors(reference, order[:size], stability),
        frequencies=stability.frequencies(size),
        refits=refits,
    )


def project(model: Model, posterior: Posterior, order: Sequence[str]) -> Submodels:
    """The models of a selection whose result has this `order`, to predict with."""
    # Only the search uses clusters, so one is enough.
    reference = make_reference(model.design, posterior, clusters=1, seed=0)
    return Submodels.of(model, list(submodels(reference, [model.design.columns.index(name) for name in order])))


def _sizes(
    model: Model, held_out: HeldOut, outcomes: Outcomes, names: list[str], stability: Stability, judged: Judgement
) -> list[Size]:
    sizes = []
    for size, name in enumerate([None, *names]):
        predictions, constant = held_out.of(SUBMODELS + size), size == 0 and baseline_is_constant(model, outcomes)
        scores = score(model.design.family, predictions, outcomes, model.variables.rows + 1, constant=constant)
        difference = total(predictions.lpd - held_out.lpd[FULL], outcomes)
        chosen = (
            {"frequency": None} if name is None else stability.shares(name, size) | {"twins": stability.twins(name)}
        )
        kept = 1 + difference.elpd / judged.difference.elpd if judged.skill else None
        sizes.append(
            Size(**scores.model_dump() | chosen, size=size, predictor=name, difference=difference, gain_kept=kept)
        )
    return sizes


def _ruled_sizes(sizes: Sequence[Size]) -> Iterator[str]:
    if ruled := [each for each in sizes if each.ruled_by]:
        rows = name_rows(np.unique([row for each in ruled for row in each.ruled_by]))
        where = f"size {ruled[0].size}" + (f" and {len(ruled) - 1} more" if len(ruled) > 1 else "")
        yield f"At {where}, R² and RMSE are ruled by {rows}. Compare sizes by their elpd or their median error."


def _predictors(reference: Reference, chosen: list[int], stability: Stability) -> list[Predictor]:
    names, size = reference.design.columns, len(chosen)
    return [
        Predictor(
            name=names[column],
            **stability.shares(names[column], size),
            twins=stability.twins(names[column]),
            stand_ins=[
                StandIn(
                    name=names[j],
                    frequency=stability.shares(names[j], size)["frequency"],
                    correlation=r,
                    recovered=share,
                )
                for j, r, share in stand_ins(reference.projector, reference.clusters, chosen, column)
            ],
        )
        for column in chosen
    ]


def _unvalidated_doubts(loo: Loo) -> list[Doubt]:
    words = (
        "The search saw every row that scores it, so the small submodels look better than they are. "
        "Use `validate_search: true` for figures to publish."
    )
    doubts: list[Doubt] = [("warning", words)]
    if len(loo.high):
        words = (
            f"Pareto k is above {loo.threshold:.2g} in {len(loo.high)} of {len(loo.pareto_k)} rows, so all scores and "
            "the suggested size are unreliable."
        )
        doubts.append(("unreliable", words))
    return doubts


def select(
    model: Model,
    posterior: Posterior,
    spec: SelectionSpec,
    resources: Resources,
    fit_verdict: str = "ok",
    kept: Keeper | None = None,
) -> tuple[SelectionResult, Submodels]:
    """All steps in this process."""
    folds = [run_fold(model, spec, rows, resources, kept=kept) for rows in plan(model, spec)]
    path = search_all_rows(model, posterior, spec)
    return combine(model, path, spec, folds, fit_verdict, resources), Submodels.of(model, path.submodels)
