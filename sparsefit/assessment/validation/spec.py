"""What a validation may ask for. Fields that do not apply are `None`, so a dumped spec validates to itself."""

from typing import Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sparsefit.assessment.refits.spec import Folds, Groups, RefitSampler
from sparsefit.complaints import validate
from sparsefit.model.spec.base import Seed, Spec, refuse


class ValidationSpec(Spec):
    """How a fit is cross-validated."""

    method: Literal["loo", "kfold"] = Field(
        default="loo",
        description="Leave one row out at a time, or one fold. Left open, it is `kfold` with random intercepts.",
    )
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
        if not isinstance(given, dict) or given.get("method", "loo") != "loo":
            return given
        # `refit` is a setting of `loo` alone, so giving it is a choice of that method.
        return given | ({"refit": True} if given.get("refit") is None else {"method": "loo"})

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.method == "kfold":
            refuse("refit", self.refit, 'applies only to `method: "loo"`, since every fold is refitted')
        elif not self.left_open:
            refuse("folds", self.folds, 'applies only to `method: "kfold"`')
            refuse("groups", self.groups, 'applies only to `method: "kfold"`')
            if not self.refit:
                refuse("sampler", self.sampler, "does not apply with `refit: false`, where nothing is sampled")
        return self

    @property
    def left_open(self) -> bool:
        """Whether the fit decides the method."""
        return "method" not in self.model_fields_set

    def with_method(self, method: str) -> "ValidationSpec":
        """For one that was left open. Raises InputError if another field does not apply to that method."""
        given = {name: getattr(self, name) for name in ValidationSpec.model_fields}
        settled = validate(given | {"method": method, "refit": None}, ValidationSpec)
        return self.model_copy(update={"method": settled.method, "refit": settled.refit})

    def as_request(self) -> dict[str, Any]:
        """As JSON that means the same to a service: a method that was left open stays so."""
        return self.model_dump(mode="json", exclude={"method", "refit"} if self.left_open else None)
