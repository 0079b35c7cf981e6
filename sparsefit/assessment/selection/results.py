"""What a selection answers. Coefficients, densities and errors are in the user's units."""

from typing import Annotated

from pydantic import Field

from sparsefit.assessment.results import Difference, Number, Refits, Result, Scores, Skill, Verdict

GroupFrequency = Annotated[float | None, Field(description="The share of those folds that had it or one of its twins.")]
_TWINS = "Identical or nearly identical columns that the data cannot tell from it."


class Size(Scores):
    """The submodels with this many penalized predictors."""

    size: int
    predictor: str | None = Field(description="The predictor that the search on all rows adds at this size.")
    frequency: float | None = Field(description="The share of folds that had chosen it by this size. Twins share it.")
    group_frequency: GroupFrequency = None
    twins: list[str] = Field(default=[], description=_TWINS)
    difference: Difference = Field(description="The submodel less the reference.")
    gain_kept: Number = Field(
        default=None, description="Its share of the reference's elpd gain over the baseline. Null without `skill`."
    )


class Projected(Result):
    """A parameter's projected draws. The interval does not allow for the selection."""

    name: str
    mean: Number
    sd: Number
    q5: Number
    q50: Number
    q95: Number


class Submodel(Result):
    size: int
    coefficients: list[Projected] = Field(
        description="Unpenalized columns, then predictors in the order chosen. Multinomial: one for each class."
    )
    parameters: dict[str, Projected] = Field(
        description="The intercept and any dispersion, cuts, baseline hazards or sd of random intercepts."
    )


class Frequency(Result):
    name: str
    frequency: float | None = Field(
        description="The share of folds whose submodel of `model`'s size has it. Twins share it."
    )


class StandIn(Frequency):
    correlation: float
    recovered: float = Field(description="The share of the predictor's contribution that survives the exchange.")


class Predictor(Frequency):
    stand_ins: list[StandIn] = Field(description="Correlated predictors that could take its place, best first.")
    group_frequency: GroupFrequency = None
    twins: list[str] = Field(default=[], description=_TWINS)


class SelectionResult(Result):
    n: int = Field(description="The number of rows scored.")
    order: list[str] = Field(description="The predictors in the order that the search on all rows adds them.")
    suggested_size: int | None = Field(
        description="The smallest size within one standard error of the reference, or within `tolerance`. Null if none."
    )
    tolerance: float | None = Field(default=None, description="That of the request.")
    closest: Size | None = Field(default=None, description="With no suggested size: the one that loses the least.")
    reference: Scores = Field(description="The full model.")
    baseline: Scores = Field(description="The model with no penalized predictor, on the same held-out rows.")
    difference: Difference = Field(description="The reference less the baseline.")
    skill: Skill
    verdict: Verdict = Field(description="Whether the estimates can be trusted, not whether the model is good.")
    advice: list[str]
    sizes: list[Size]
    model: Submodel
    predictors: list[Predictor] = Field(description="The penalized predictors of `model`.")
    frequencies: list[Frequency] = Field(description="What some fold chose, with its twins, most frequent first.")
    refits: Refits | None
