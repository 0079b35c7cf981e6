"""What a validation may ask for. Fields that do not apply are `None`, so a dumped spec validates to itself."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sparsefit.model.spec import SamplerSpec
from sparsefit.model.spec.base import Seed, Spec, refuse

FOLDS = 10

Folds = Annotated[
    int | None,
    Field(strict=True, ge=2, le=1000, description=f"The number of folds. Default: {FOLDS}, or one per row or group."),
]
Groups = Annotated[
    str | None, Field(description="A column, such as the patient. Rows with the same value are held out together.")
]
RefitSampler = Annotated[
    SamplerSpec | None,
    Field(description="The refits' sampler. Left open, chains are as long as the held-out rows' density needs."),
]


class ValidationSpec(Spec):
    """How a fit is cross-validated."""

    method: Literal["loo", "kfold"] = Field(default="loo", description="Leave one row out at a time, or one fold.")
    refit: StrictBool | None = Field(
        default=None, description="`loo`: refit without each row whose Pareto k is too high. Default: true."
    )
    folds: Folds = None
    groups: Groups = None
    seed: Seed = Field(default=0, description="Seeds the folds and the refits. Equal seeds give two fits equal folds.")
    sampler: RefitSampler = None

    @model_validator(mode="before")
    @classmethod
    def _refit_by_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("method", "loo") == "loo" and given.get("refit") is None:
            return given | {"refit": True}
        return given

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.method == "kfold":
            refuse("refit", self.refit, 'applies only to `method: "loo"`, since every fold is refitted')
        else:
            refuse("folds", self.folds, 'applies only to `method: "kfold"`')
            refuse("groups", self.groups, 'applies only to `method: "kfold"`')
            if not self.refit:
                refuse("sampler", self.sampler, "does not apply with `refit: false`, where nothing is sampled")
        return self
