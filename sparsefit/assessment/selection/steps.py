"""A selection in three steps, so that its folds can run on many workers: plan, run each fold, combine."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sparsefit.arrays import Index
from sparsefit.assessment.refits.folds import count_folds, fold_rows, read_groups
from sparsefit.assessment.refits.held_out import FULL, SUBMODELS, HeldOut, assemble, outcomes_of, predict_fold
from sparsefit.assessment.refits.judgement import Doubt, baseline_is_constant, fit_doubts, judge
from sparsefit.assessment.refits.loo import Loo, leave_one_out
from sparsefit.assessment.refits.refit import Quality, default_sampler, fold_seed, refit, split, summarize_refits
from sparsefit.assessment.refits.scores import score, total
from sparsefit.assessment.results import Difference
from sparsefit.assessment.selection.reference import Reference, make_reference, submodels
from sparsefit.assessment.selection.results import Frequency, Predictor, SelectionResult, Size, StandIn
from sparsefit.assessment.selection.search import forward_search
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.selection.stand_ins import stand_ins
from sparsefit.assessment.selection.submodel import describe_submodel
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import InputError
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import Model

ROUNDING = 1e-3
"""An elpd difference this small is the ridge's doing: a submodel with every predictor is the reference."""


@dataclass(frozen=True)
class Searched:
    held_out: HeldOut
    quality: Quality
    order: list[str]


def search_depth(model: Model, spec: SelectionSpec) -> int:
    """`max_size`, unless the predictors or the rows run out first."""
    design = model.design
    if design.family.needs_positive_eta and not design.intercept:
        raise InputError(
            "With an inverse link and no intercept, the small submodels have no positive mean. "
            "Fit with an intercept, or with the `log` link.",
            field="fit",
        )
    depth = max(1, min(spec.max_size, len(design.names), len(design.y) - design.u.shape[1] - design.intercept))
    if spec.size is not None and spec.size > depth:
        raise InputError(f"`size` is {spec.size}, but this fit allows at most {depth}. Ask for fewer.", field="size")
    return depth


def settle(model: Model, spec: SelectionSpec) -> SelectionSpec:
    """The spec with the defaults that depend on the fit filled in. Raises InputError if it does not suit the fit."""
    if spec.sampler:
        spec = spec.model_copy(update={"sampler": model.spec.with_sampler(spec.sampler).sampler})
    folds = count_folds(spec.folds, read_groups(model, spec.groups)) if spec.validate_search else None
    return spec.model_copy(update={"folds": folds, "max_size": search_depth(model, spec)})


def plan(model: Model, spec: SelectionSpec) -> list[Index]:
    """The rows that each fold holds out."""
    return (
        fold_rows(model.variables, read_groups(model, spec.groups), spec.folds, spec.seed)
        if spec.validate_search
        else []
    )


def run_fold(
    model: Model, spec: SelectionSpec, rows: Index, resources: Resources, progress: Progress = no_progress
) -> Searched:
    """Refit, cluster, search and project on the training rows alone, and score every size on the rest."""
    fold, seed, depth = split(model, rows), fold_seed(spec.seed, int(rows[0])), search_depth(model, spec)
    draws, quality = refit(model, fold, spec.sampler, seed, resources, lambda phase, done: progress(phase, 0.8 * done))
    progress("searching", 0.8)
    reference = make_reference(fold.model.design, draws, spec.clusters, seed)
    order = forward_search(reference.projector, reference.clusters, depth)
    path = list(submodels(reference, order))
    path += path[-1:] * (depth - len(order))  # predictors that are constant in this fold have nothing to add
    held_out = predict_fold(fold, rows, reference.draws, path, seed)
    return Searched(held_out, quality, [fold.model.design.names[j] for j in order])


def suggest_size(differences: Sequence[Difference], goal: float = 0.0) -> int | None:
    """The smallest size whose elpd is within one standard error of the reference's plus `goal`."""
    return next((size for size, each in enumerate(differences) if each.elpd + each.se >= goal - ROUNDING), None)


def combine(
    model: Model, posterior: Posterior, spec: SelectionSpec, folds: Sequence[Searched], fit_verdict: str
) -> SelectionResult:
    """Search on all rows, and judge that order's sizes by the folds' searches."""
    design, groups = model.design, read_groups(model, spec.groups)
    reference = make_reference(design, posterior, spec.clusters, spec.seed)
    order = forward_search(reference.projector, reference.clusters, search_depth(model, spec))
    path, names = list(submodels(reference, order)), [design.names[j] for j in order]
    doubts = fit_doubts(fit_verdict, "the order and the coefficients use")
    if folds:
        held_out = assemble([fold.held_out for fold in folds], len(groups))
    else:
        loo = leave_one_out(model, reference.draws, None, spec.seed, path)
        held_out, doubts = loo.held_out, [*_unvalidated_doubts(loo), *doubts]
    outcomes = outcomes_of(model, groups, [fold.held_out for fold in folds])
    sizes = _sizes(model, held_out, outcomes, names, folds)
    curve = [each.difference for each in sizes]
    suggested, near_the_best = suggest_size(curve), suggest_size(curve, max(each.elpd for each in curve))
    size = next(each for each in (spec.size, suggested, near_the_best) if each is not None)
    refits = summarize_refits([fold.quality for fold in folds], spec.sampler or default_sampler(model))
    judged = judge(model, held_out, outcomes, refits, doubts)
    advice = list(judged.advice)
    if suggested is None:
        advice.append(
            f"No submodel of up to {len(order)} predictors is within one standard error of the fit. Size "
            f"{near_the_best} is the smallest within one of the best submodel. If the elpd is still rising at the "
            "largest size, raise `max_size`."
        )
    if size and judged.skill is False:
        advice.append("Without clear skill, the chosen predictors may be noise. Treat them as leads to test.")
    chosen = Counter(name for fold in folds for name in fold.order[:size])
    return SelectionResult(
        n=len(groups),
        order=names,
        suggested_size=suggested,
        reference=judged.full,
        baseline=judged.baseline,
        difference=judged.difference,
        skill=judged.skill,
        verdict=judged.verdict,
        advice=advice,
        sizes=sizes,
        model=describe_submodel(design, path[size]),
        predictors=_predictors(reference, order[:size], folds),
        frequencies=[Frequency(name=name, frequency=count / len(folds)) for name, count in chosen.most_common()],
        refits=refits,
    )


def _frequency(name: str, size: int, folds: Sequence[Searched]) -> float | None:
    return sum(name in fold.order[:size] for fold in folds) / len(folds) if folds else None


def _sizes(
    model: Model, held_out: HeldOut, outcomes: Outcomes, names: list[str], folds: Sequence[Searched]
) -> list[Size]:
    sizes = []
    for size, name in enumerate([None, *names]):
        predictions = held_out.of(SUBMODELS + size)
        sizes.append(
            Size(
                **score(
                    model.design.family, predictions, outcomes, constant=size == 0 and baseline_is_constant(model)
                ).model_dump(),
                size=size,
                predictor=name,
                frequency=None if name is None else _frequency(name, size, folds),
                difference=total(predictions.lpd - held_out.lpd[FULL], outcomes),
            )
        )
    return sizes


def _predictors(reference: Reference, chosen: list[int], folds: Sequence[Searched]) -> list[Predictor]:
    names, size = reference.design.names, len(chosen)
    return [
        Predictor(
            name=names[column],
            frequency=_frequency(names[column], size, folds),
            stand_ins=[
                StandIn(name=names[j], frequency=_frequency(names[j], size, folds), correlation=r, recovered=share)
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
    model: Model, posterior: Posterior, spec: SelectionSpec, resources: Resources, fit_verdict: str = "ok"
) -> SelectionResult:
    """All steps in this process."""
    folds = [run_fold(model, spec, rows, resources) for rows in plan(model, spec)]
    return combine(model, posterior, spec, folds, fit_verdict)
