"""Signals: which predictors matter."""

from pydantic import BaseModel, Field

from sparsefit.results.verdict import Verdict
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import with_example
from sparsefit_service.schemas.results import SignalSet


class Signals(BaseModel):
    model_config = with_example(examples.SIGNALS)

    level: float
    min_correlation: float
    threshold: float | None
    signals: list[SignalSet] = Field(description="The sets that reach the level, largest effect first.")
    candidates: list[SignalSet] = Field(description="Up to five sets below the level, most probable first.")
    expected_false: float = Field(description="How many of the signals are expected to hold no active predictor.")
    verdict: Verdict = Field(description="The fit's.")
    notes: list[str] = Field(description="What a reader must know, such as that the fit did not converge.")
