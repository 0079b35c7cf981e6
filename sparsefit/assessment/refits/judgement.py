"""The full model against its baseline, and every reason to doubt that comparison, in plain words."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mode

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.refits.held_out import BASELINE, FULL, HeldOut
from sparsefit.assessment.refits.predictive import IMPOSSIBLE
from sparsefit.assessment.refits.ruling import MEND, costly_rows, elpd_advice, name_rows, r2_doubt, without
from sparsefit.assessment.refits.scores import is_clear, score, total
from sparsefit.assessment.results import Difference, Refits, Scores, Verdict
from sparsefit.data.variables.sample_ids import MOST_REPEATS
from sparsefit.data.words import quote
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import Model

Doubt = tuple[Verdict, str]
"""A sentence of advice, and the best verdict that it leaves."""

VERDICTS: tuple[Verdict, ...] = ("ok", "warning", "unreliable")

FEW_UNITS = 10


@dataclass(frozen=True)
class Judgement:
    full: Scores
    baseline: Scores
    difference: Difference
    skill: bool | None
    verdict: Verdict
    advice: list[str]


def judge(model: Model, held_out: HeldOut, outcomes: Outcomes, refits: Refits | None, doubts: list[Doubt]) -> Judgement:
    """`doubts` are those that only the caller knows of."""
    difference = total(held_out.lpd[FULL] - held_out.lpd[BASELINE], outcomes)
    doubts = [*doubts, *_refit_doubts(refits, difference), *_other_doubts(model, held_out, outcomes)]
    doubts += _leak_doubts(model, outcomes, refits)
    doubts += _ruling_doubts(model, held_out, outcomes, difference)
    verdict = VERDICTS[max((VERDICTS.index(level) for level, _ in doubts), default=0)]
    skill = None if verdict == "unreliable" else is_clear(difference)
    advice = [words for _, words in doubts]
    if skill is False:
        advice.insert(
            0,
            "There is no clear evidence that the penalized predictors improve prediction: they change the elpd by "
            f"{difference.elpd:+.1f}, with a standard error of {difference.se:.1f}.",
        )
    family, numbers = model.design.family, model.variables.rows + 1
    full = score(family, held_out.of(FULL), outcomes, numbers)
    baseline = score(family, held_out.of(BASELINE), outcomes, numbers, constant=baseline_is_constant(model, outcomes))
    return Judgement(full, baseline, difference, skill, verdict, advice)


def baseline_is_constant(model: Model, outcomes: Outcomes | None = None) -> bool:
    """Whether it makes one prediction for all rows. A random intercept adds nothing if levels are held out whole."""
    design = model.design
    folds = np.arange(design.y.size) if outcomes is None or outcomes.folds is None else outcomes.folds
    return not (design.u.shape[1] or np.ptp(design.offset) or any(_parted(each, folds) for each in design.groups.T))


def _parted(groups: Index, folds: Index) -> int:
    """How many more pieces than groups the folds make."""
    return len(np.unique(np.column_stack([groups, folds]), axis=0)) - len(np.unique(groups))


def fit_doubts(fit_verdict: str, use: str) -> list[Doubt]:
    """For results that rest on the fit's own draws."""
    if fit_verdict != "unreliable":
        return []
    return [("warning", f"The fit's own verdict is `unreliable`, and {use} its draws. Follow its advice first.")]


def _refit_doubts(refits: Refits | None, difference: Difference) -> Iterator[Doubt]:
    if refits and refits.mcse is not None and refits.mcse > max(1, difference.se / 4):
        yield (
            "warning",
            f"The refits add a Monte Carlo error of {refits.mcse:.1f} to the elpd, which its standard error leaves "
            "out. Look for outlying rows, or give a `sampler` with more draws.",
        )
    if not refits:
        return
    level: Verdict = "unreliable" if refits.unconverged > 0.25 * refits.count else "warning"
    if missed := len(refits.missed_pairs):
        first, second = mode(refits.missed_pairs)
        yield (
            level,
            f"{missed} of {refits.count} refits missed predictors that only work together, such as {first!r} and "
            f"{second!r}, so the scores are too low. Longer chains will not help. Leave `sampler` out, or give it "
            '`engine: "auto"`. If that misses them too, fit again with both in `unpenalized`.',
        )
    if others := refits.unconverged - missed:
        yield (
            level,
            f"{others} of {refits.count} refits did not converge on their held-out rows (R-hat > 1.05, "
            "ESS < 100 or over 1% divergent draws). Give a `sampler` with longer chains"
            f"{' or a higher `adapt_delta`' if refits.divergences else ''}.",
        )


def _ruling_doubts(model: Model, held_out: HeldOut, outcomes: Outcomes, difference: Difference) -> Iterator[Doubt]:
    numbers = model.variables.rows + 1
    family, models = model.design.family, ((FULL, "The full model's"), (BASELINE, "The baseline's"))
    ruled = [doubt for at, whose in models if (doubt := r2_doubt(family, held_out.mean[at], outcomes, numbers, whose))]
    yield from ruled
    if ruled and model.design.group_names and not family.linear:
        yield (
            "ok",
            "The rows may not be at fault: with a log link, a new level's mean allows for rare large intercepts. With "
            "few levels that can make all the means too large. The elpd does not suffer from it.",
        )
    if is_clear(difference):
        return
    gains = held_out.lpd[FULL] - held_out.lpd[BASELINE]
    costly = costly_rows(gains)
    for count in range(1, len(costly) + 1):
        if is_clear(rest := total(*without(costly[:count], gains, outcomes))):
            yield "warning", elpd_advice(numbers[costly[:count]], rest)
            return


def _leak_doubts(model: Model, outcomes: Outcomes, refits: Refits | None) -> Iterator[Doubt]:
    n, steps, subjects = len(outcomes.y), model.variables.encoding.preprocessing, model.subjects
    folds = np.arange(n) if outcomes.folds is None else outcomes.folds
    use_folds = 'Validate with `method: "kfold"`'
    if steps and steps.learns_columns and outcomes.folds is None and (refits is None or refits.count < n):
        learned, how = ("the components", "") if steps.components else ("the filter or the imputation", "a little ")
        yield (
            "warning",
            f"Without a refit, a held-out row has had a part in {learned}, so the scores may be {how}too good. "
            f"{use_folds}, which learns the preprocessing again in each fold.",
        )

    def mend(column: str) -> str:
        how = f"{use_folds} and" if outcomes.folds is None else "Keep them together with"
        return f"{how} `groups: {json.dumps(column, ensure_ascii=False)}`."

    for column, levels in zip(model.design.group_names, model.design.groups.T, strict=True):
        if _parted(levels, folds):
            yield (
                "ok",
                f"Held-out rows were predicted with the help of other rows of their {quote(column)}. So the scores are "
                f"for a further row of a known one, and do not hold for a new one. {mend(column)}",
            )
    if subjects is None or subjects.column in model.design.group_names:
        return
    if min(subjects.repeats, _parted(subjects.groups, folds)) > MOST_REPEATS * n:
        yield (
            "warning",
            f"Rows with the same {quote(subjects.column)} were used to predict each other, so the scores do not "
            f"hold for a new one. {mend(subjects.column)}",
        )


def _other_doubts(model: Model, held_out: HeldOut, outcomes: Outcomes) -> Iterator[Doubt]:
    if model.improper:
        yield "warning", model.improper
    if not held_out.baseline_trusted:
        yield (
            "unreliable",
            "The baseline could not be estimated well, so the difference from it cannot be trusted. "
            "It has too many unpenalized columns, or too few rows of one outcome."
            + " Or its random intercepts are hard to tell from the rest."
            * bool(model.design.group_names),
        )
    if (impossible := np.flatnonzero((held_out.lpd == IMPOSSIBLE).any(axis=0))).size:
        yield (
            "unreliable",
            f"Some model gives density zero to {len(impossible)} of the held-out rows "
            f"({name_rows(model.variables.rows[impossible] + 1)}), which are scored as {IMPOSSIBLE:g}. "
            + ("With an inverse link, use `log` instead." if model.design.family.needs_positive_eta else MEND),
        )
    if (units := int(outcomes.groups.max()) + 1) < FEW_UNITS:
        yield (
            "warning",
            f"The standard errors rest on only {units} independent rows or groups, and may be far too small.",
        )
    if not model.spec.intercept:
        yield "ok", "The baseline has no intercept, like the model, so learning the target's mean counts as a gain."
    if caveat := model.design.family.score_caveat(outcomes):
        yield "ok", caveat
