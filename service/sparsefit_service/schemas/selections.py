"""The shapes of `/v1/selections`."""

from pydantic import BaseModel, Field

from sparsefit.assessment.selection.results import SelectionResult, Size
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.results.prediction_spec import Times
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import Job, with_example
from sparsefit_service.schemas.requests import DataSource, Labels, Name
from sparsefit_service.schemas.results import Predictions
from sparsefit_service.schemas.validations import EXAMPLE_FIT


class SelectionRequest(SelectionSpec):
    """A finished fit, and how to search it for a few predictors that suffice."""

    model_config = with_example({"fit": EXAMPLE_FIT, "max_size": 10, "folds": 4})

    fit: str = Field(description="The id of a fit that has succeeded.")
    labels: Labels = Field(default={})
    name: Name = None


class Selection(Job):
    spec: SelectionRequest
    result: SelectionResult | None


class SelectionSizes(BaseModel):
    sizes: list[Size]


class SubmodelPredictionRequest(DataSource):
    """New rows, which need only the columns of the model of `size` predictors."""

    model_config = with_example(examples.PREDICTION_REQUEST | {"size": 1})

    size: int | None = Field(
        default=None, strict=True, ge=0, description="How many predictors of `order` to use. Default: as in `model`."
    )
    times: Times = None


class SubmodelPredictions(Predictions):
    size: int
    predictors: list[str] = Field(description="The penalized predictors that were used.")
