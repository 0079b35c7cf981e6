"""The shapes of `/v1/selections`."""

from pydantic import Field

from sparsefit.assessment.selection.results import SelectionResult
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit_service.schemas.common import Job, with_example
from sparsefit_service.schemas.requests import Labels
from sparsefit_service.schemas.validations import EXAMPLE_FIT


class SelectionRequest(SelectionSpec):
    """A finished fit, and how to search it for a few predictors that suffice."""

    model_config = with_example({"fit": EXAMPLE_FIT, "max_size": 10, "folds": 4})

    fit: str = Field(description="The id of a fit that has succeeded.")
    labels: Labels = Field(default={})


class Selection(Job):
    spec: SelectionRequest
    result: SelectionResult | None
