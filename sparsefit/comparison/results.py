"""What a comparison of fits answers."""

from typing import Literal

from pydantic import Field

from sparsefit.assessment.results import Difference, Number, Result, Skill, Verdict

Standing = Literal["reference", "no_difference", "worse", "alone", "unreliable", "not_comparable", "not_validated"]


class Interval(Result):
    mean: Number
    q5: Number
    q95: Number


class UsedValidation(Result):
    id: str | None
    method: str = Field(description="In words, with its folds and groups.")
    verdict: Verdict
    skill: Skill
    elpd: float
    elpd_se: float


class ComparedFit(Result):
    label: str = Field(description="A, B, C, …, in the order given.")
    id: str | None
    name: str | None = Field(description="The one that you gave it.")
    description: str = Field(description="Its prior, and the settings in which the fits differ.")
    prior: str
    p0: float | None
    verdict: Verdict
    failed_checks: list[str]
    m_eff: Interval
    n_signals: int | None = Field(description="Null if they can no longer be worked out.")
    validation: UsedValidation | None
    difference: Difference | None = Field(description="Its elpd less that of the `reference`, paired row by row.")
    standing: Standing = Field(
        description="`reference` has the highest elpd, perhaps by chance. `worse` is behind it by both two standard "
        "errors and 4, and `no_difference` is not. `alone` has no other validation to be compared with."
    )


class SignalInFit(Result):
    status: Literal["signal", "below_level", "absent", "unknown"] = Field(
        description="`absent`: the fit has none of these as a penalized predictor. `unknown`: it can no longer tell."
    )
    probability: float | None = Field(
        default=None, description="Of its signal, or else of its best candidate or single predictor among these."
    )
    sets: list[list[str]] = Field(default=[], description="The predictors of that set, or of each of its signals here.")
    effect: Interval | None = Field(
        default=None, description="A signal's standardized effect, signed as for `name`, if the set has that predictor."
    )
    effect_class: str | None = Field(default=None, description="Multinomial only: the class of `effect`.")


class MatchedSignal(Result):
    """The signals of different fits that share a predictor."""

    name: str = Field(description="The predictor that most of them have.")
    predictors: list[str]
    agreement: Literal["all", "some", "partly", "opposite", "untested"] = Field(
        description="Which of the fits that converged and have these predictors find it. `partly`: all, but one has a "
        "set that shares no predictor with another's. `opposite`: with effects of opposite sign. "
        "`untested`: fewer than two such fits, or none of them finds it."
    )
    fits: list[SignalInFit] = Field(description="In the order of the fits.")


class FitComparison(Result):
    target: str
    n_rows: int
    level: float
    same_signals: bool | None = Field(description="Null if no two fits can be compared in this.")
    same_predictions: bool | None = Field(description="True if none is clearly worse. Null if no two can be compared.")
    sentences: list[str] = Field(description="The findings, in words that can be quoted.")
    fits: list[ComparedFit]
    signals: list[MatchedSignal] = Field(description="Those that most fits find come first.")
    notes: list[str]
