"""What a prediction may ask for besides its rows."""

from typing import Annotated

from pydantic import AfterValidator, Field

from sparsefit.errors import InputError
from sparsefit.model.spec.base import Spec

MOST_TIMES = 200


def _counted(times: tuple[float, ...] | None) -> tuple[float, ...] | None:
    if times is not None and not 1 <= len(times) <= MOST_TIMES:
        raise InputError(f"`times` has {len(times):,} times. Give 1 to {MOST_TIMES}, or remove it.", field="times")
    return times


Times = Annotated[
    tuple[Annotated[float, Field(strict=True, ge=0)], ...] | None,
    AfterValidator(_counted),
    Field(description=f"Survival: up to {MOST_TIMES} times for each row's curve. Default: the fit's horizons."),
]


class PredictionSpec(Spec):
    times: Times = None
