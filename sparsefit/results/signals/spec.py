"""What a user can choose about signals."""

from pydantic import Field

from sparsefit.model.spec.base import Spec
from sparsefit.results.signals import LEVEL, MIN_CORRELATION


class SignalsSpec(Spec):
    level: float = Field(
        default=LEVEL, strict=True, gt=0, lt=1, description="The probability that a set must reach to be a signal."
    )
    min_correlation: float = Field(
        default=MIN_CORRELATION,
        strict=True,
        ge=0,
        le=1,
        description="The least absolute correlation of any two predictors in a set.",
    )
    threshold: float | None = Field(
        default=None,
        strict=True,
        gt=0,
        description="The standardized effect above which a predictor is active. Default: two standard errors.",
    )
