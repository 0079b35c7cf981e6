"""A step as a request gives it. Fields that do not apply are `None`, so a dumped step validates to itself."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from sparsefit.complaints import without_numpy
from sparsefit.errors import InputError

MIN_PRESENT = 0.2  # keeps what only a fifth of the samples have, such as the marker of a smaller class
LOG_OFFSET = 1.0

_FIELDS = {
    "log_cpm": (),
    "log": ("offset",),
    "clr": ("offset",),
    "filter": ("min_present", "top_variance"),
    "impute": ("method",),
    "components": ("keep", "scale"),
}


class Step(BaseModel):
    """One step of preprocessing."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    step: Literal["log_cpm", "log", "clr", "filter", "impute", "components"]
    offset: float | None = Field(
        default=None,
        strict=True,
        ge=0,
        le=1e100,
        description=f"`log`, `clr`: added before the logarithm. Default for `log`: {LOG_OFFSET:g}. Without it, `clr` "
        "replaces zeros by half of the smallest value above zero.",
    )
    min_present: float | None = Field(
        default=None,
        strict=True,
        ge=0,
        le=1e9,
        description="`filter`: keeps columns that are neither missing nor zero in this share of the rows, or, above 1, "
        f"in this many rows. Default: {MIN_PRESENT:g}, unless `top_variance` is given.",
    )
    top_variance: int | None = Field(
        default=None,
        strict=True,
        ge=1,
        le=10**9,
        description="`filter`: keeps this many columns, those that vary most.",
    )
    method: Literal["median", "low"] | None = Field(
        default=None,
        description="`impute`: fills in a column's `median` (the default), or with `low` its smallest value, for "
        "values under a detection limit.",
    )
    keep: int | None = Field(
        default=None,
        strict=True,
        ge=1,
        le=10**9,
        description="`components`: how many principal components replace the columns, if the rows have so many.",
    )
    scale: bool | None = Field(
        default=None,
        strict=True,
        description="`components`: first divide each column by its standard deviation. Default: true.",
    )

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = {"step": given}
        if not isinstance(given, dict):
            return given
        given = {name: value for name, value in without_numpy(given).items() if value is not None or name not in _ALL}
        match given.get("step"):
            case "log":
                return {"offset": LOG_OFFSET} | given
            case "filter" if "top_variance" not in given:
                return {"min_present": MIN_PRESENT} | given
            case "impute":
                return {"method": "median"} | given
            case "components":
                return {"scale": True} | given
        return given

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        for name in _ALL:
            if getattr(self, name) is not None and name not in _FIELDS[self.step]:
                takers = " or ".join(f'"{step}"' for step, fields in _FIELDS.items() if name in fields)
                raise InputError(f'In `preprocess`, "{name}" belongs to {takers}, not to "{self.step}". Remove it.')
        if self.step == "components" and self.keep is None:
            raise InputError('In `preprocess`, "components" needs "keep". Give the number of components, such as 20.')
        if self.min_present is not None and self.min_present > 1 and self.min_present % 1:
            raise InputError(
                f'In `preprocess`, "min_present" is {self.min_present:g}. Give a share up to 1, such as 0.5 for half '
                "of the rows, or a whole number of rows."
            )
        return self

    def rows_present(self, n: int, of: int) -> int:
        """In how many of `n` rows a column must be present. A count was meant for all `of` rows, not for a fold's."""
        wanted = self.min_present or 0.0
        return math.ceil(n * (wanted if wanted <= 1 else wanted / of) - 1e-9)


def check_order(steps: Sequence[Step]) -> None:
    """A step after `components` would leave no way to map effects back to the columns."""
    for step, following in pairwise(steps):
        if step.step == "components":
            mend = "Keep one of the two." if following.step == step.step else f'Put "{following.step}" before it.'
            raise InputError(f'In `preprocess`, "components" must be the last step. {mend}', field="preprocess")


_ALL = tuple(dict.fromkeys(name for fields in _FIELDS.values() for name in fields))
