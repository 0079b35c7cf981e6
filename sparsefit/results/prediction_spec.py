"""What a prediction may ask for besides its rows."""

from typing import Annotated

from pydantic import Field

from sparsefit.model.spec.base import Spec

MOST_TIMES = 200

Times = Annotated[
    Annotated[tuple[Annotated[float, Field(strict=True, ge=0)], ...], Field(min_length=1, max_length=MOST_TIMES)]
    | None,
    Field(description="Survival: when to give each row's curve, in the target's unit. Default: the fit's horizons."),
]


class PredictionSpec(Spec):
    times: Times = None
