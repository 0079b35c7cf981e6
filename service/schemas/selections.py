"""The shapes of `/v1/selections`."""

from pydantic import Field

from service.schemas.common import Job, with_example
from service.schemas.requests import Labels
from service.schemas.validations import EXAMPLE_FIT
from sparsefit.selection.results import SelectionResult
from sparsefit.selection.spec import SelectionSpec


class SelectionRequest(SelectionSpec):
    """A finished fit, and how to search it for a few predictors that suffice."""

    model_config = with_example({"fit": EXAMPLE_FIT, "max_size": 10, "folds": 4})

    fit: str = Field(description="The id of a fit that has succeeded.")
    labels: Labels = Field(default={})


class Selection(Job):
    spec: SelectionRequest
    result: SelectionResult | None
