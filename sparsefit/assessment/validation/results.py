"""What a validation answers. Densities and errors are in the user's units."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Verdict = Literal["ok", "warning", "unreliable"]

# JSON has no NaN and no infinity.
Number = Annotated[float | None, AfterValidator(lambda x: x if x is not None and math.isfinite(x) else None)]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True)


class Scores(Result):
    """How well held-out rows were predicted."""

    elpd: float = Field(description="The sum of the held-out rows' log predictive densities. Higher is better.")
    elpd_se: float
    mlpd: float = Field(description="`elpd` per row.")
    auc: Number = Field(default=None, description="Binomial: the area under the ROC curve.")
    accuracy: Number = Field(default=None, description="Binomial: the share on the right side of probability 0.5.")
    rmse: Number = Field(default=None, description="Other families: the predictive mean's root mean squared error.")
    r2: Number = Field(default=None, description="Other families: 1 − squared error / the target's variance.")


class Difference(Result):
    """One `elpd` less another on the same rows, with the paired standard error."""

    elpd: float
    se: float


class ParetoK(Result):
    threshold: float = Field(description="Above this, a row's importance weights cannot be trusted.")
    max: Number = Field(description="Null where a row's k could not be estimated, which counts as high.")
    high: int = Field(description="Rows above the threshold.")
    not_refitted: int = Field(description="Rows above the threshold whose estimate stands all the same.")


class Refits(Result):
    """How the refits converged, measured on the log-likelihood of the rows that each held out."""

    count: int
    sampler: dict[str, Any] = Field(description="The settings that each refit started with.")
    extended: int = Field(description="Refits that were run again with longer chains.")
    rhat_max: Number
    ess_min: Number
    divergences: int
    unconverged: int = Field(description="Refits left with R-hat > 1.05, ESS < 100 or over 1% divergent draws.")
    mcse: Number = Field(description="The Monte Carlo error that the refits add to `elpd`.")


Skill = Annotated[
    bool | None,
    Field(
        description="Whether `difference` exceeds both twice its standard error and 4. Null if it is unreliable.",
    ),
]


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


class PointwiseRow(Result):
    row: int = Field(description="The row of the table, counted from 1.")
    y: float
    mean: Number = Field(description="The held-out predictive mean. Binomial: the probability of success.")
    elpd: float = Field(description="The held-out log predictive density, times the row's weight.")
    baseline_elpd: float
    fold: int | None = Field(description="`kfold`: the row's fold, counted from 1.")
    pareto_k: Number = Field(description="`loo`: k before any refit.")
    refit: bool


class Comparison(Result):
    n: int
    difference: Difference = Field(description="This validation less the one named by `against`.")
    better: str | None = Field(description="The validation that is ahead by both two standard errors and 4, if one is.")
    notes: list[str]
