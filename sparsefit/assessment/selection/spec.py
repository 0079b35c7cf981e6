"""What a selection may ask for."""

from typing import Self

from pydantic import Field, StrictBool, model_validator

from sparsefit.assessment.refits.spec import Folds, Groups, RefitSampler
from sparsefit.errors import InputError
from sparsefit.model.spec.base import Seed, Spec, refuse


class SelectionSpec(Spec):
    """How a fit's predictors are searched, and how the search is judged."""

    max_size: int = Field(default=20, strict=True, ge=1, le=100, description="The most predictors that are added.")
    size: int | None = Field(
        default=None, strict=True, ge=0, description="The size of the reported `model`. Default: the suggested size."
    )
    tolerance: float | None = Field(
        default=None,
        strict=True,
        ge=0,
        lt=1,
        description="The share of the fit's elpd gain over the baseline that the suggested size may lose, as 0.01.",
    )
    clusters: int = Field(default=20, strict=True, ge=1, le=400, description="Clusters of draws that the search uses.")
    validate_search: StrictBool = Field(
        default=True, description="Refit and search again in each fold. Without that, the small models are flattered."
    )
    folds: Folds = None
    groups: Groups = None
    seed: Seed = Field(default=0, description="Seeds the folds, the clusters and the refits.")
    sampler: RefitSampler = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.size is not None and self.size > self.max_size:
            raise InputError(
                f"`size` is {self.size}, but the search stops at {self.max_size}. Raise `max_size`.", field="size"
            )
        if not self.validate_search:
            for name in ("folds", "groups", "sampler"):
                refuse(name, getattr(self, name), "does not apply with `validate_search: false`")
        return self
