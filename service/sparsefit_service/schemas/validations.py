"""The shapes of `/v1/validations`."""

from pydantic import BaseModel, Field

from sparsefit.assessment.validation.results import PointwiseRow, ValidationResult
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit_service.schemas.common import Job, with_example
from sparsefit_service.schemas.requests import Labels, Name

EXAMPLE_FIT = "fit_8d3a61c0f59b27e4a1c6d092"


class ValidationRequest(ValidationSpec):
    """A finished fit, and how to cross-validate it."""

    model_config = with_example({"fit": EXAMPLE_FIT, "method": "kfold", "folds": 4})

    fit: str = Field(description="The id of a fit that has succeeded.")
    labels: Labels = Field(default={})
    name: Name = None


class Validation(Job):
    spec: ValidationRequest
    result: ValidationResult | None


class PointwiseRows(BaseModel):
    rows: list[PointwiseRow]
