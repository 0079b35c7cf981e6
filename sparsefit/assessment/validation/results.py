"""What a validation answers."""

from typing import Literal

from pydantic import Field

from sparsefit.assessment.results import Difference, Number, Refits, Result, Scores, Skill, Verdict


class ParetoK(Result):
    threshold: float = Field(description="Above this, a row's importance weights cannot be trusted.")
    max: Number = Field(description="Null where a row's k could not be estimated, which counts as high.")
    high: int = Field(description="Rows above the threshold.")
    not_refitted: int = Field(description="Rows above the threshold whose estimate stands all the same.")


class RocPoint(Result):
    threshold: float | None = Field(description="This probability or more is called a success. Null: none is.")
    sensitivity: float
    specificity: float


class CalibrationBin(Result):
    """Rows with similar held-out probabilities."""

    rows: int
    predicted: float = Field(description="Their mean probability of success.")
    observed: float = Field(description="Their share of successes.")
    low: float = Field(description="With `high`, a 90% interval for `observed`.")
    high: float


class Confusion(Result):
    classes: list[str]
    counts: list[list[float]] = Field(
        description="A list for each observed class: its held-out rows, by weight, under each predicted class."
    )


class SurvivalStep(Result):
    time: float
    survival: float = Field(description="The share with no event, from this time up to the next.")
    low: Number = Field(description="With `high`, a 90% interval. Null once no row is left.")
    high: Number


class RiskGroup(Result):
    """A third of the rows by their held-out risk, or a half if there are under 60."""

    risk: Literal["low", "middle", "high"]
    rows: int
    events: int
    curve: list[SurvivalStep] = Field(description="Their Kaplan-Meier curve.")


class BrierPoint(Result):
    time: float
    brier: Number = Field(description="Null if no row was followed past this time.")
    baseline: Number


class ValidationResult(Scores):
    method: Literal["loo", "kfold"]
    n: int = Field(description="The number of rows scored.")
    baseline: Scores = Field(description="The model with no penalized predictor, on the same held-out rows.")
    difference: Difference = Field(description="The model less the baseline.")
    skill: Skill
    verdict: Verdict = Field(description="Whether the estimate can be trusted, not whether the model is good.")
    advice: list[str]
    pareto_k: ParetoK | None
    refits: Refits | None
    roc: list[RocPoint] | None = Field(default=None, description="Binomial: the ROC curve of all held-out rows.")
    calibration: list[CalibrationBin] | None = Field(default=None, description="Binomial: the calibration curve.")
    confusion: Confusion | None = Field(default=None, description="Several classes: the confusion matrix.")
    risk_groups: list[RiskGroup] | None = Field(default=None, description="Survival: from low risk to high.")
    brier_curve: list[BrierPoint] | None = Field(default=None, description="Survival: the score at each horizon.")


class PointwiseRow(Result):
    row: int = Field(description="The row of the table, counted from 1.")
    y: float = Field(description="The target. Several classes: its position from 0. Survival: 1 for an event.")
    mean: Number = Field(
        description="The held-out predictive mean. Binomial: the probability of success. Survival: log hazard ratio."
    )
    elpd: float = Field(description="The held-out log predictive density, times the row's weight.")
    baseline_elpd: float
    fold: int | None = Field(description="`kfold`: the row's fold, counted from 1.")
    pareto_k: Number = Field(description="`loo`: k before any refit.")
    refit: bool
    id: str | None = Field(default=None, description="The sample's id, if the table has a column of them.")
    time: float | None = Field(default=None, description="Survival only: of the event, or of censoring.")
    event: bool | None = Field(default=None, description="Survival only.")
    entry: float | None = Field(default=None, description="Survival only: when the row came to be at risk.")
    observed_class: str | None = Field(default=None, description="Several classes only.")
    predicted_class: str | None = Field(default=None, description="Several classes only: the most probable one.")
    probabilities: dict[str, float] | None = Field(
        default=None, description="Several classes only: by label. CSV has a column `probability[LABEL]` for each."
    )


class Comparison(Result):
    n: int
    difference: Difference = Field(description="This validation less the one named by `against`.")
    better: str | None = Field(description="The validation that is ahead by both two standard errors and 4, if one is.")
    notes: list[str]
