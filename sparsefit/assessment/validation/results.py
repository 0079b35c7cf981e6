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


class PointwiseRow(Result):
    row: int = Field(description="The row of the table, counted from 1.")
    y: float
    mean: Number = Field(description="The held-out predictive mean. Binomial: the probability of success.")
    elpd: float = Field(description="The held-out log predictive density, times the row's weight.")
    baseline_elpd: float
    fold: int | None = Field(description="`kfold`: the row's fold, counted from 1.")
    pareto_k: Number = Field(description="`loo`: k before any refit.")
    refit: bool
    id: str | None = Field(default=None, description="The sample's id, if the table has a column of them.")


class Comparison(Result):
    n: int
    difference: Difference = Field(description="This validation less the one named by `against`.")
    better: str | None = Field(description="The validation that is ahead by both two standard errors and 4, if one is.")
    notes: list[str]
