"""What all specs share: no unknown field, no change after validation, no number in quotes."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from sparsefit.errors import InputError

Scale = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
DegreesOfFreedom = Annotated[float, Field(strict=True, ge=0.1, le=1e6)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**31 - 1)]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def refuse(field: str, value: Any, reason: str) -> None:
    """Raise if a field that does not apply was given: ignoring it would let the user believe that it worked."""
    if value is not None:
        raise InputError(f"`{field}` {reason}. Remove it.", field=field)
