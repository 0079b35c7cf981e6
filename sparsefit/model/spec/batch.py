"""A fit's request for many targets at once."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StringConstraints, model_validator
from pydantic.json_schema import SkipJsonSchema

from sparsefit.errors import InputError
from sparsefit.model.spec.fit import FitSpec

MAX_TARGETS = 1000


def _as_list(targets: Any) -> Any:
    return [targets] if isinstance(targets, str) else targets


class BatchSpec(FitSpec):
    """The model and the sampler that each target is fitted with."""

    target: SkipJsonSchema[str] = Field(default="", exclude=True)
    targets: Annotated[tuple[Annotated[str, StringConstraints(min_length=1)], ...], BeforeValidator(_as_list)] = Field(
        min_length=1,
        max_length=MAX_TARGETS,
        description="The columns to explain, as names or as patterns such as `drug_*`. With a sample sheet, `*` alone "
        "is all of its columns that have no other use. No target is a predictor of another.",
    )
    missing: Literal["error", "drop_rows", "drop_columns"] = Field(
        default="drop_rows", description="What to do with empty cells. Each target keeps the rows that it has."
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_one_target(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("target", "") != "":
            raise InputError("A batch takes `targets` in place of `target`. List all of them there.", field="target")
        return given

    def fit_of(self, target: str, exclude: tuple[str, ...]) -> FitSpec:
        shared = {name: getattr(self, name) for name in FitSpec.model_fields}
        return FitSpec.model_construct(**shared).model_copy(update={"target": target, "exclude": exclude})
