"""What a validation may ask for. Fields that do not apply are `None`, so a dumped spec validates to itself."""

from typing import Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sparsefit.assessment.refits.spec import Folds, Groups, RefitSampler
from sparsefit.model.spec.base import Seed, Spec, refuse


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
