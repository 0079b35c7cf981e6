"""What validations and selections both answer. Densities and errors are in the user's units."""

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
    accuracy: Number = Field(default=None, description="Classes: the share whose most probable class is the right one.")
    accuracy_se: Number = None
    concordance: Number = Field(
        default=None, description="Survival: the share of pairs in which the earlier event had the higher risk."
    )
    concordance_se: Number = None
    brier: Number = Field(
        default=None,
        description="Binomial and survival: the probabilities' mean squared error, for survival averaged over the "
        "horizons. Lower is better.",
    )
    rmse: Number = Field(default=None, description="Other families: the predictive mean's root mean squared error.")
    r2: Number = Field(default=None, description="Other families: 1 − squared error / the target's variance.")
    median_error: Number = Field(
        default=None, description="Other families: the predictive mean's median absolute error, which no row can rule."
    )
    ruled_by: list[int] = Field(
        default=[],
        description="Rows, from 1, that rule `r2` and `rmse`. With any, read `median_error` instead.",
    )


class Difference(Result):
    """One `elpd` less another on the same rows, with the paired standard error."""

    elpd: float
    se: float


class Refits(Result):
    """How the refits converged, measured on the log-likelihood of the rows that each held out."""

    count: int
    sampler: dict[str, Any] = Field(description="The settings that each refit started with.")
    extended: int = Field(description="Refits that were run again with longer chains.")
    rhat_max: Number
    ess_min: Number
    divergences: int
    unconverged: int = Field(
        description="Refits left with R-hat > 1.05, ESS < 100, over 1% divergent draws or a missed pair."
    )
    missed_pairs: list[tuple[str, str]] = Field(
        default=[], description="For each refit that missed two predictors that only work together, their names."
    )
    mcse: Number = Field(description="The Monte Carlo error that the refits add to `elpd`.")


Skill = Annotated[
    bool | None,
    Field(
        description="Whether `difference` exceeds both twice its standard error and 4. Null if it is unreliable.",
    ),
]
