"""The `prior` part of a request."""

import builtins
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sparsefit.arrays import Array
from sparsefit.errors import InputError
from sparsefit.model.priors import DEFAULT_PRIOR, PRIOR_NAMES, GlobalDist, PriorName, prior_type
from sparsefit.model.priors.base import Prior
from sparsefit.model.spec.base import DegreesOfFreedom, Scale, Spec, refuse

# The fields that only some priors take, with what a prior that does not take one lacks.
_OPTIONAL = {
    **dict.fromkeys(("global_scale", "scale_by_sigma", "global_df"), "global scale of your choice"),
    "global_dist": "shared parameter to sample",
    "local_df": "half-t local scale",
    **dict.fromkeys(("slab_scale", "slab_df"), "slab"),
}


class PriorSpec(Spec):
    """The shrinkage prior. Its scales apply to the standardized data."""

    type: PriorName = Field(
        default=DEFAULT_PRIOR,
        description="Only `regularized_horseshoe`, `horseshoe_plus` and `spike_and_slab` have a slab.",
    )
    p0: float | None = Field(
        default=None,
        strict=True,
        description="Your guess of how many predictors matter, above 0 and below their number D. Default: min(5, D/2).",
    )
    global_scale: Scale | None = Field(
        default=None, description="The scale of τ's prior, given directly instead of `p0`."
    )
    scale_by_sigma: StrictBool | None = Field(
        default=None, description="Multiply `global_scale` by the noise level σ̃. Default: false."
    )
    global_dist: GlobalDist | None = Field(
        default=None,
        description="The prior of τ, by default `half_cauchy`. `spike_and_slab` and `r2d2` have `beta`, for π and R². "
        "`fixed` sets τ or π to its central value.",
    )
    global_df: DegreesOfFreedom | None = Field(default=None, description="Degrees of freedom, required with `half_t`.")
    local_df: DegreesOfFreedom | None = Field(
        default=None, description="Degrees of freedom of λ's half-t. Default: 1, or 3 for `hierarchical_shrinkage`."
    )
    slab_scale: Scale | None = Field(default=None, description="The typical size of a large coefficient. Default: 2.")
    slab_df: DegreesOfFreedom | None = Field(
        default=None,
        description="Degrees of freedom of the slab. Default: 4. An explicit null fixes c at `slab_scale`.",
    )
    intercept_scale: Scale | None = Field(
        default=None, description="Standard deviation of the intercept's prior. Default: 10."
    )
    unpenalized_scale: Scale | None = Field(
        default=None, description="Standard deviation of each unpenalized coefficient's prior. Default: 2.5."
    )
    sigma: Literal["half_t", "jeffreys"] | None = Field(
        default=None, description="The prior of σ, for `gaussian` and `student_t`. Default: `half_t`."
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_of_the_type(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        name = given.get("type", DEFAULT_PRIOR)
        defaults = dict(prior_type(name).fields) if isinstance(name, str) and name in PRIOR_NAMES else {}
        if "slab_df" in given:  # an explicit null has a meaning of its own
            defaults.pop("slab_df", None)
        if given.get("global_scale") is not None:
            defaults["scale_by_sigma"] = False
        return given | {name: value for name, value in defaults.items() if given.get(name) is None}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for name, part in _OPTIONAL.items():
            if name not in self.kind.fields:
                refuse(f"prior.{name}", getattr(self, name), f"does not apply to `{self.type}`, which has no {part}")
        if self.global_dist is not None and self.global_dist not in self.kind.global_dists:
            raise InputError(
                f"`prior.global_dist` is `{self.global_dist}`, which `{self.type}` does not have. "
                f"Use one of {', '.join(self.kind.global_dists)}, or leave it out.",
                field="prior.global_dist",
            )
        if self.p0 is not None and self.p0 <= 0:
            raise InputError(
                f"`prior.p0` is {self.p0:g}, but it must be above 0. Give the number of predictors that you expect "
                "to matter; a fraction such as 0.5 says that there may be none.",
                field="prior.p0",
            )
        if self.p0 is not None and self.global_scale is not None:
            raise InputError(
                "`prior.p0` and `prior.global_scale` both set the scale of τ. Keep one of them.",
                field="prior.global_scale",
            )
        if self.global_scale is None:
            refuse("prior.scale_by_sigma", self.scale_by_sigma, "needs `global_scale`: with `p0`, τ always follows σ")
        if self.global_dist != "half_t":
            refuse("prior.global_df", self.global_df, 'applies only to `global_dist: "half_t"`')
        elif self.global_df is None:
            raise InputError(
                '`global_dist: "half_t"` needs `prior.global_df`. Give its degrees of freedom, such as 3.',
                field="prior.global_df",
            )
        return self

    @property
    def kind(self) -> "builtins.type[Prior]":
        return prior_type(self.type)

    def with_default_p0(self, d: int) -> tuple[Self, tuple[str, ...]]:
        """The spec with its sparsity set for d predictors, and a note if the user did not set it."""
        if self.p0 is not None or self.global_scale is not None:
            return self, ()
        p0 = min(5.0, d / 2)
        note = (
            f"No `prior.p0` was given, so {p0:g} of the {d:,} predictors were expected to matter. Give your own guess."
        )
        return self.model_copy(update={"p0": p0}), (note,)

    def resolve(self, sum_squares: Array, mean_y: float, sd_y: float) -> Prior:
        """The prior for columns with these sums of squares, and a target with these moments."""
        return self.kind.resolve(dict(self), sum_squares, mean_y, sd_y)
