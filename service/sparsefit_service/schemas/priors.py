"""The two ways to ask for the prior of m_eff, and the answer."""

from typing import Any, Self

from pydantic import BaseModel, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from sparsefit.data.variables.classes import MOST_CLASSES
from sparsefit.model.families import DEFAULT_FAMILY, FamilyName, LinkName, get_family
from sparsefit.model.families.base import Family
from sparsefit.model.spec import FitSpec, PriorSpec, SamplerSpec
from sparsefit.model.spec.base import Scale, Seed, Spec, refuse
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import with_example
from sparsefit_service.schemas.requests import DataSource
from sparsefit_service.schemas.results import SummaryRow


class PriorQuery(Spec):
    """How many draws to make, and at which dispersion."""

    sigma: Scale | None = Field(default=None, description="`gaussian`, `student_t`. Default: 1, or the target's sd.")
    shape: Scale | None = Field(default=None, description="`gamma`, `inverse_gaussian`. Default: 1.")
    phi: Scale | None = Field(default=None, description="`negative_binomial`. Default: 1.")
    nu: float | None = Field(default=None, strict=True, ge=1, le=1e6, description="`student_t`. Default: 20.")
    draws: int = Field(default=2000, strict=True, ge=10, le=100_000, description="Independent draws from the prior.")
    seed: Seed = 0

    def dispersion(self) -> dict[str, float]:
        given = {"sigma": self.sigma, "shape": self.shape, "phi": self.phi, "nu": self.nu}
        return {name: value for name, value in given.items() if value is not None}


class PriorForShape(PriorQuery):
    """For `n` rows of `d` standardized predictors."""

    model_config = with_example(examples.PRIOR_FOR_SHAPE)

    n: int = Field(strict=True, ge=1, le=10**9, description="The number of rows.")
    d: int = Field(strict=True, ge=1, le=10**6, description="The number of penalized predictors.")
    family: FamilyName = DEFAULT_FAMILY
    link: LinkName | None = Field(default=None, description="Default: the family's usual link.")
    mean_y: float | None = Field(
        default=None,
        strict=True,
        description="The target's mean, where τ₀ depends on it. Default: 1. "
        "For `binomial` and `cox` the share of successes or events: 0.5.",
    )
    class_shares: list[Scale] | None = Field(
        default=None,
        min_length=2,
        max_length=MOST_CLASSES,
        description="`ordinal`, `multinomial`: the classes' shares or numbers of rows. Default: three equal ones.",
    )
    prior: PriorSpec = Field(default_factory=PriorSpec)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if "sigma" not in get_family(self.family, self.link).dispersion:
            refuse("prior.sigma", self.prior.sigma, f"does not apply to `{self.family}`, which has no σ")
        if "shares" not in get_family(self.family).shape:
            refuse("class_shares", self.class_shares, f"does not apply to `{self.family}`")
        return self

    def shaped_family(self) -> Family:
        if self.class_shares is None:
            return get_family(self.family, self.link)
        shares = [share / sum(self.class_shares) for share in self.class_shares]
        return get_family(self.family, self.link, {"classes": map(str, range(len(shares))), "shares": shares})


class PriorForTable(PriorQuery, FitSpec, DataSource):
    """For the predictors of a fit: its request, without `sampler` and `labels`."""

    model_config = with_example(examples.PRIOR_FOR_TABLE)

    sampler: SkipJsonSchema[SamplerSpec] = Field(default_factory=SamplerSpec)

    @model_validator(mode="before")
    @classmethod
    def _refuse_what_does_not_apply(cls, given: Any) -> Any:
        refuse("sampler", given.get("sampler"), "does not apply, because the prior is drawn from directly")
        for name in ("n", "d", "mean_y", "class_shares"):
            refuse(name, given.get(name), "does not apply beside a table, from which it is taken")
        return given


class Moments(BaseModel):
    """m_eff's prior mean and variance at the central τ or π, without the slab."""

    mean: float | None
    variance: float | None


class PriorMEff(BaseModel):
    """What the prior says about the effective number of nonzero coefficients."""

    tau0: float | None = Field(description="The scale of τ's prior at the given dispersion. Null for `spike_and_slab`.")
    sparsity: dict[str, float] = Field(description="The constant that `p0` sets: `tau0`, `pi0` or `concentration`.")
    draws: list[float | None] = Field(description="Draws of m_eff.")
    tau_draws: list[float | None] = Field(description="The τ of each draw, if the prior has one.")
    summary: SummaryRow
    analytic: Moments
    notes: list[str]
