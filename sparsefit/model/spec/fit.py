"""A whole fit's request, less the data."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from sparsefit.errors import InputError
from sparsefit.model.families.base import FamilyName, LinkName, get_family
from sparsefit.model.spec.base import Spec, refuse
from sparsefit.model.spec.prior import PriorSpec
from sparsefit.model.spec.sampler import GIBBS_FAMILIES, SamplerSpec


def _level_as_text(level: Any) -> Any:
    return str(level) if isinstance(level, bool | int | float) else level


Level = Annotated[str, BeforeValidator(_level_as_text, json_schema_input_type=str | float | bool)]


class FitSpec(Spec):
    """The model and the sampler for one fit."""

    target: str = Field(description="The column to explain.")
    family: FamilyName = Field(description="The distribution of the target.")
    link: LinkName | None = Field(default=None, description="Default: the family's usual link.")
    predictors: tuple[str, ...] | None = Field(
        default=None, description="The penalized columns. Default: all the others."
    )
    exclude: tuple[str, ...] = Field(default=(), description="Columns to leave out.")
    unpenalized: tuple[str, ...] = Field(
        default=(), description="Covariates that stay in the model, such as age or batch."
    )
    categorical: dict[str, Level] = Field(
        default={}, description="Column → reference level, for categories coded as numbers."
    )
    weights: str | None = Field(default=None, description="A column of weights, which count as repeated rows.")
    offset: str | None = Field(default=None, description="A column added to the linear predictor as it is.")
    trials: str | None = Field(default=None, description="Binomial: the column with each row's number of trials.")
    positive_class: Level | None = Field(
        default=None, description="Binomial: the label of the target that counts as 1."
    )
    standardize: StrictBool = Field(default=True, description="Centre and scale the data before the priors apply.")
    intercept: StrictBool = Field(default=True, description="Whether the model has an intercept.")
    missing: Literal["error", "drop_rows", "drop_columns"] = Field(
        default="error", description="What to do with empty cells."
    )
    prior: PriorSpec = Field(default_factory=PriorSpec)
    sampler: SamplerSpec = Field(default_factory=SamplerSpec)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        family = get_family(self.family, self.link)
        if self.family != "binomial":
            refuse("trials", self.trials, "applies only to the `binomial` family")
            refuse("positive_class", self.positive_class, "applies only to the `binomial` family")
        if self.trials is not None:
            refuse("positive_class", self.positive_class, "does not apply with `trials`, where the target is a count")
        if "sigma" not in family.dispersion:
            refuse("prior.sigma", self.prior.sigma, f"does not apply to `{self.family}`, which has no σ")
        if not self.intercept:
            refuse("prior.intercept_scale", self.prior.intercept_scale, "does not apply with `intercept: false`")
        if not self.unpenalized:
            refuse("prior.unpenalized_scale", self.prior.unpenalized_scale, "needs a column in `unpenalized`")
        if self.sampler.engine == "gibbs" and self.family not in GIBBS_FAMILIES:
            raise InputError(
                f"The Gibbs engine covers {', '.join(GIBBS_FAMILIES)}, but not `{self.family}`. "
                'Use Stan: set `sampler.engine` to "stan".',
                field="sampler.engine",
            )
        if self.sampler.parametrization == "marginal" and self.family != "gaussian":
            raise InputError(
                'The `marginal` parametrization exists only for the `gaussian` family. Use "auto".',
                field="sampler.parametrization",
            )
        return self
