"""A fit and its results. A number that is undefined or infinite is null."""

from typing import Any

from pydantic import BaseModel, Field

from sparsefit.data import JoinOptions
from sparsefit.model.spec import FitSpec
from sparsefit.results.verdict import Verdict
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import Job, with_example
from sparsefit_service.schemas.requests import KeepDraws, Labels


class Spread(BaseModel):
    mean: float | None
    sd: float | None
    q5: float | None
    q50: float | None
    q95: float | None


class SummaryRow(Spread):
    """One quantity's posterior. R-hat and ESS are null for a quantity that is fixed."""

    model_config = with_example(examples.ROW)

    name: str
    mcse_mean: float | None = Field(description="The Monte Carlo error of `mean`.")
    rhat: float | None = Field(description="Rank-normalized split R-hat.")
    ess_bulk: float | None
    ess_tail: float | None


class CoefficientRow(SummaryRow):
    """One coefficient, in the units of the data."""

    model_config = with_example(examples.COEFFICIENT_ROW)

    mean_std: float | None = Field(description="The mean on the standardized scale, where predictors can be compared.")
    shrinkage: float | None = Field(description="The mean of κ: 0 is unshrunk, 1 is shrunk to zero.")
    p_positive: float = Field(description="The posterior probability that it is above zero.")
    penalized: bool
    p_active: float | None = Field(
        default=None, description="The probability that it is over two standard errors in size. Null if unpenalized."
    )
    inclusion_probability: float | None = Field(
        default=None, description="`spike_and_slab` only: the probability that it is not zero."
    )
    hazard_ratio: float | None = Field(default=None, description="Survival only: exp(`mean`), for one unit more.")
    hazard_ratio_q5: float | None = None
    hazard_ratio_q95: float | None = None


class ColumnRow(SummaryRow):
    """The effects of principal components, mapped back to one column that they were made of, in its units."""

    mean_std: float | None = Field(description="The mean on the standardized scale, where columns can be compared.")
    p_positive: float = Field(description="That it is above zero. It does not show that this column itself matters.")
    hazard_ratio: float | None = Field(default=None, description="Survival only: exp(`mean`), for one unit more.")
    hazard_ratio_q5: float | None = None
    hazard_ratio_q95: float | None = None


class Loading(BaseModel):
    name: str
    loading: float = Field(description="The column's weight in the component. The squares of all add up to 1.")


class Component(BaseModel):
    name: str
    variance_share: float = Field(description="The share of the columns' variance that it holds.")
    largest_loadings: list[Loading] = Field(description="The ten that are largest in size.")


class ParameterRow(SummaryRow):
    start: float | None = Field(default=None, description="`hazard[k]` only: the time after which it holds.")
    end: float | None = Field(default=None, description="`hazard[k]` only: the time up to which it holds, if any.")


class LevelRow(SummaryRow):
    """One random intercept: how far its level is from the average level, in the units of the coefficients."""

    column: str
    level: str
    p_positive: float


class SignalMember(BaseModel):
    name: str
    p_active: float = Field(description="The probability that this predictor is active.")
    correlation: float = Field(description="With the set's first predictor.")
    p_active_by_class: dict[str, float] | None = Field(
        default=None, description="Multinomial only: that it is active for each class. `p_active` is for any of them."
    )


class SignalEffect(SummaryRow):
    """The sum of a set's standardized coefficients, signed as for its first predictor, whose name it has."""

    p_positive: float


class SignalSet(BaseModel):
    """Correlated predictors that can stand in for one another."""

    predictors: list[SignalMember] = Field(description="The most probable first.")
    size: int = Field(description="The number of predictors.")
    probability: float = Field(description="That at least one of them is active.")
    min_correlation: float = Field(description="The least absolute correlation of any two. 1 for a single predictor.")
    effect: SignalEffect
    effect_class: str | None = Field(
        default=None, description="Multinomial only: the class that `effect` sets against the mean of the others."
    )
    effect_by_class: dict[str, SignalEffect] | None = Field(
        default=None, description="Multinomial only: each class against the others. `effect` is the largest of these."
    )


class Summary(BaseModel):
    coefficients: list[CoefficientRow]
    parameters: dict[str, ParameterRow] = Field(
        description="`intercept`, `tau`, `c`, any dispersion, `m_eff`, `log_lik`. In place of `intercept`, some "
        "families have `intercept[class]`, `cut[low|high]` or `hazard[k]`. A random intercept has `sd[column]`."
    )
    random_intercepts: list[LevelRow] = Field(default=[], description="Absent from a fit that has none.")
    components: list[Component] = Field(default=[], description="Only after the step `components`.")
    columns: list[ColumnRow] = Field(default=[], description="Only after `components`: their effects, mapped back.")


class PriorDraws(BaseModel):
    draws: list[float | None]
    summary: SummaryRow


class MEff(BaseModel):
    """The effective number of nonzero coefficients, after and before the data."""

    draws: list[list[float]] = Field(description="One list per chain.")
    summary: SummaryRow
    prior: PriorDraws


class Divergences(BaseModel):
    total: int
    per_chain: list[int]
    fraction: float


class KeyQuantity(BaseModel):
    name: str
    rhat: float | None
    ess: float
    ess_tail: float


class MissedMode(BaseModel):
    """Two predictors that explain much together, and that the chains did not find."""

    predictors: list[str]
    correlation: float
    log_odds: float = Field(description="Estimated, of the answer with both against the answer that the draws give.")


class Diagnostics(BaseModel):
    """Whether the draws can be trusted. The signals that only NUTS has are null for the Gibbs engine."""

    divergences: Divergences | None
    max_treedepth_hits: int | None
    ebfmi: list[float | None] | None = Field(description="Per chain.")
    rhat_max: float | None = Field(description="Over the key quantities. Null if one of them never moved.")
    ess_bulk_min: float
    ess_tail_min: float
    key_quantities: list[KeyQuantity]
    missed_modes: list[MissedMode] = Field(default=[], description="Absent from fits stored without this search.")
    verdict: Verdict
    advice: list[str] = Field(description="What to do next.")
    attempts: list[dict[str, Any]] = Field(description="Each run of the sampler, with the settings that it used.")


class SurvivalPoint(Spread):
    """The posterior of the chance of no event up to a time."""

    time: float


class Prediction(Spread):
    """The posterior of one row's mean response. Survival: its log hazard ratio. Ordinal: the position from 0."""

    row: int = Field(description="Counted from 1.")
    predictive: Spread = Field(description="The distribution of a new observation, noise included.")
    log_density: float | None = Field(description="The log predictive density of the target, where it is given.")
    undefined_fraction: float = Field(description="The share of draws left out because an inverse link had η ≤ 0.")
    id: str | None = Field(description="The sample's id, if the table has a column of them.")
    predicted_class: str | None = Field(default=None, description="Several classes only: the most probable one.")
    probabilities: dict[str, Spread] | None = Field(default=None, description="Several classes only: by their labels.")
    hazard_ratio: Spread | None = Field(default=None, description="Survival only: against the average row.")
    survival: list[SurvivalPoint] | None = Field(default=None, description="Survival only: the row's curve.")


class Predictions(BaseModel):
    predictions: list[Prediction]
    notes: list[str]


class Provenance(BaseModel):
    versions: dict[str, str]
    engine: str
    runtime: str
    data_hash: str | None
    seconds: dict[str, float] = Field(description="Per phase.")


class Check(BaseModel):
    """A check of the model or the data. It changes neither the status nor the verdict."""

    name: str
    passed: bool
    detail: str = Field(description="What was found. For a failed check, also the mend.")


class FitResult(BaseModel):
    m_eff: SummaryRow
    tau0: float | None = Field(
        description="The scale of τ's prior, at the dispersion's posterior median. Null for `spike_and_slab`."
    )
    sparsity: dict[str, float] | None = Field(
        default=None, description="The constant that `p0` set: `tau0`, `pi0` or `concentration`."
    )
    divergences: int | None
    verdict: Verdict
    checks: list[Check] = Field(default=[], description="Those that apply. Absent from fits stored without them.")
    signals: list[SignalSet] = Field(
        default=[],
        description="The first ten of the route `signals`, with up to 50 predictors each. Absent from fits stored "
        "without them, for which the route still answers.",
    )
    n_signals: int | None = Field(default=None, description="How many signals there are in all.")
    candidates: list[SignalSet] = Field(default=[], description="The best sets below the level, cut likewise.")
    top: list[CoefficientRow] = Field(description="The ten coefficients with the largest |`mean_std`|.")
    top_columns: list[ColumnRow] = Field(default=[], description="Only after `components`: likewise, of `columns`.")
    n_rows: int
    n_events: int | None = Field(default=None, description="Survival only: the rows with an event.")
    n_predictors: int
    n_components: int | None = Field(default=None, description="Only after `components`: how many predictors are such.")
    provenance: Provenance


class StoredSampleSheet(JoinOptions):
    dataset: str


class StoredFitRequest(FitSpec):
    """A fit's request with each default filled in, and inline data replaced by the data set that holds it."""

    dataset: str
    sample_sheet: StoredSampleSheet | list[StoredSampleSheet] | None = None
    labels: Labels
    keep_draws: KeepDraws = True


class Fit(Job):
    model_config = with_example(examples.FIT_JOB)

    draws_dropped: bool = Field(description="Whether the coefficients' draws are gone, to save room.")
    spec: StoredFitRequest
    result: FitResult | None
