"""What all specs share: no unknown field, no change after validation, no number in quotes."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sparsefit.complaints import FieldsError, without_numpy
from sparsefit.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

Scale = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
DegreesOfFreedom = Annotated[float, Field(strict=True, ge=0.1, le=1e6)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**31 - 1)]


class _RaisingInputErrors(ModelMetaclass):
    def __call__(cls, *arguments: Any, **fields: Any) -> Any:
        model: Any = cls
        if arguments:
            raise InputError(f"{cls.__name__} takes its fields by name, as in `{next(iter(model.model_fields))}=…`.")
        try:
            return super().__call__(**fields)
        except ValidationError as error:
            raise FieldsError.of(error, model) from None


class Spec(BaseModel, metaclass=_RaisingInputErrors):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _accept_numpy(cls, given: Any) -> Any:
        return without_numpy(given) if isinstance(given, dict) else given


def refuse(field: str, value: Any, reason: str) -> None:
    """Raise if a field that does not apply was given: ignoring it would let the user believe that it worked."""
    if value is not None:
        raise InputError(f"`{field}` {reason}. Remove it.", field=field)
