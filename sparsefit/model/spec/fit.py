"""A whole fit's request, less the data."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from sparsefit.complaints import validate
from sparsefit.data.preprocessing import Step, check_order
from sparsefit.data.variables import Request
from sparsefit.errors import InputError
from sparsefit.model.families import FamilyChoice, LinkName, all_families, get_family
from sparsefit.model.families.base import Family
from sparsefit.model.spec.base import Spec, refuse
from sparsefit.model.spec.prior import PriorSpec
from sparsefit.model.spec.sampler import ENGINE_DEFAULTS, SamplerSpec


def _level_as_text(level: Any) -> Any:
    return str(level) if isinstance(level, bool | int | float | np.number | np.bool_) else level


Level = Annotated[str, BeforeValidator(_level_as_text, json_schema_input_type=str | float | bool)]


def _as_list(labels: Any) -> Any:
    labels = labels.tolist() if hasattr(labels, "tolist") else labels
    return [labels] if isinstance(labels, str | bool | int | float) else labels


Levels = Annotated[tuple[Level, ...], Field(min_length=1), BeforeValidator(_as_list)]


class FitSpec(Spec):
    """The model and the sampler for one fit."""

    target: str = Field(description="The column to explain. For survival, the time.")
    family: FamilyChoice = Field(description="The distribution of the target. `auto` tells it from the target.")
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
    contrasts: Literal["reference", "all_levels"] = Field(
        default="reference",
        description="For penalized categories: compare each level with the reference, or give each an indicator.",
    )
    weights: str | None = Field(default=None, description="A column of weights, which count as repeated rows.")
    offset: str | None = Field(default=None, description="A column added to the linear predictor as it is.")
    trials: str | None = Field(default=None, description="Binomial: the column with each row's number of trials.")
    positive_class: Level | None = Field(
        default=None, description="Binomial: the label of the target that counts as 1. Survival: that of an event."
    )
    event: str | None = Field(default=None, description="Survival: the column that tells events from censored times.")
    entry: str | None = Field(
        default=None, description="Survival: a column of the times at which rows came to be at risk."
    )
    classes: tuple[Level, ...] | None = Field(
        default=None,
        min_length=2,
        description="Ordinal: the labels from lowest to highest, needed unless they are numbers. "
        "Multinomial: their order in the results.",
    )
    random_intercepts: tuple[str, ...] = Field(
        default=(),
        max_length=8,
        description="Columns such as patient or batch, each of whose levels has an intercept of its own.",
    )
    standardize: StrictBool = Field(default=True, description="Centre and scale the data before the priors apply.")
    intercept: StrictBool = Field(default=True, description="Whether the model has an intercept.")
    missing: Literal["error", "drop_rows", "drop_columns"] = Field(
        default="error", description="What to do with empty cells."
    )
    where: dict[str, Levels] = Field(
        default={}, description="Column → labels. Only rows that have one of them, in every such column, are fitted."
    )
    preprocess: tuple[Step, ...] = Field(
        default=(),
        max_length=10,
        description="Steps for the penalized numeric columns, in order. Each is learned again in every fold.",
    )
    prior: PriorSpec = Field(default_factory=PriorSpec)
    sampler: SamplerSpec = Field(default_factory=SamplerSpec)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_order(self.preprocess)
        if self.family == "auto":  # the rest is checked once the family is known
            refuse("link", self.link, 'does not apply with `family: "auto"`')
            return self
        family = get_family(self.family, self.link)
        for name, what in family.needs.items():
            if getattr(self, name) is None:
                raise InputError(f"The `{self.family}` family needs `{name}`. Name {what}.", field=name)
        if not (self.intercept or family.is_glm):
            raise InputError(f"The `{self.family}` family needs its intercept. Remove `intercept`.", field="intercept")
        if self.random_intercepts and family.needs_positive_eta:
            raise InputError(
                f"A random intercept can be any number, which the `{family.link}` link does not allow. "
                'Use `link: "log"`.',
                field="random_intercepts",
            )
        for name in ("offset", "random_intercepts"):
            if name not in family.fields and getattr(self, name):
                raise InputError(
                    f"`{name}` does not apply to `{self.family}`: what is added to every class alike changes no "
                    "probability. Name the column in `unpenalized`, which gives it an effect on each class.",
                    field=name,
                )
        for name in ("trials", "positive_class", "event", "entry", "classes"):
            if name not in family.fields and getattr(self, name) is not None:
                takers = " or ".join(f"`{other.name}`" for other in all_families() if name in other.fields)
                refuse(name, getattr(self, name), f"applies only to the {takers} family")
        if self.trials is not None:
            refuse("positive_class", self.positive_class, "does not apply with `trials`, where the target is a count")
        if "sigma" not in family.dispersion:
            refuse("prior.sigma", self.prior.sigma, f"does not apply to `{self.family}`, which has no σ")
        if not self.intercept:
            refuse("prior.intercept_scale", self.prior.intercept_scale, "does not apply with `intercept: false`")
        if not self.unpenalized:
            refuse("prior.unpenalized_scale", self.prior.unpenalized_scale, "needs a column in `unpenalized`")
        self._check_engine(family)
        return self

    @property
    def columns(self) -> Request:
        return Request(**{field.name: getattr(self, field.name) for field in fields(Request)})

    @property
    def engines(self) -> tuple[str, ...]:
        """Those that can fit this family under this prior."""
        return tuple(engine for engine in get_family(self.family).engines if engine in self.prior.kind.engines)

    def _check_engine(self, family: Family) -> None:
        engine = self.sampler.engine
        if not self.engines:
            raise InputError(
                f"No engine covers `{self.family}` with `{self.prior.type}`. Choose another prior.", field="prior.type"
            )
        if engine not in self.engines and engine != "auto" and not self.sampler.left_open:
            covered = ", ".join(other.name for other in all_families() if engine in other.engines)
            gap = (
                f"does not cover `{self.prior.type}`"
                if engine in family.engines
                else f"covers {covered}, but not `{self.family}`"
            )
            mend = f'Use {self.engines[0].title()}: set `sampler.engine` to "{self.engines[0]}".'
            raise InputError(f"The {engine.title()} engine {gap}. {mend}", field="sampler.engine")
        if self.sampler.parametrization == "marginal" and (self.random_intercepts or not family.conjugate):
            takers = " or ".join(f"`{other.name}`" for other in all_families() if other.conjugate)
            raise InputError(
                f"The `marginal` parametrization exists only for the {takers} family, without `random_intercepts`. "
                'Use "auto".',
                field="sampler.parametrization",
            )

    def with_engine(self, default: str = "stan") -> Self:
        """The spec with the engine that will run. `default` stands for one that was left open."""
        wanted = default if self.sampler.left_open else self.sampler.engine
        # Gibbs finishes sooner (benchmarks/stan_models.py), and only it moves pairs of predictors.
        engine = next(each for each in (wanted, "gibbs", *self.engines) if each in self.engines)
        return self.model_copy(update={"sampler": self.sampler.on(engine)})

    def with_sampler(self, sampler: SamplerSpec | None) -> "FitSpec":
        """For refits. Raises InputError if that sampler cannot fit this model."""
        return self if sampler is None else validate(self.model_dump() | {"sampler": sampler}, FitSpec).with_engine()

    def as_request(self) -> dict[str, Any]:
        """As JSON that means the same to a service: an engine that was left open stays so."""
        hidden = {"sampler": {"engine", *ENGINE_DEFAULTS["stan"]}} if self.sampler.left_open else None
        return self.model_dump(mode="json", exclude=hidden)
