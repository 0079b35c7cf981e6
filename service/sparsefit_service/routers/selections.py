"""`/v1/selections`: which few of a fit's predictors suffice?"""

from typing import Literal

from fastapi import APIRouter, Response

from sparsefit.results.assessments import flat_sizes
from sparsefit_service.actions import calculations
from sparsefit_service.actions.assessments import admit_selection
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Id, IdempotencyKey, JobsFacade, Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import csv_response, json_response
from sparsefit_service.routers.jobs import accepted, add_job_routes
from sparsefit_service.routers.signals import OR_CSV
from sparsefit_service.schemas.selections import (
    Selection,
    SelectionRequest,
    SelectionSizes,
    SubmodelPredictionRequest,
    SubmodelPredictions,
)

router = APIRouter(prefix="/v1/selections", tags=["selections"])

_NO_RESULT = documented(404, 409)
_BINARY = "application/octet-stream"
_FILE: dict[int | str, dict] = {200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}}


@router.post(
    "",
    status_code=202,
    response_model=Selection,
    responses=documented(409, 429),
    openapi_extra=json_request(SelectionRequest),
)
async def create_selection(body: RawBody, owner: Owner, offload: Offload, key: IdempotencyKey = None) -> Response:
    """Queue projection predictive selection on a finished fit. Poll the `Location` for the result."""
    return accepted(await offload.run(admit_selection, owner, body, key))


add_job_routes(router, "selection", Selection)


@router.post(
    "/{id}/predictions",
    response_model=SubmodelPredictions,
    responses=_NO_RESULT,
    openapi_extra=json_request(SubmodelPredictionRequest),
)
async def predict_from_selection(id: Id, body: RawBody, owner: Owner, jobs: JobsFacade, offload: Offload) -> Response:
    """As a fit's predictions, from the selected model of any `size`. The rows need only that model's columns."""
    job = await jobs.poll(owner, "selection", id)
    return Response(
        await offload.run(calculations.submodel_predictions, owner, body, job), media_type="application/json"
    )


@router.get("/{id}/sizes", response_model=SelectionSizes, responses=_NO_RESULT | OR_CSV)
def get_sizes(id: Id, owner: Owner, jobs: JobsFacade, format: Literal["json", "csv"] = "json") -> Response:
    """A row for each size: the predictor that it adds, and its held-out scores."""
    job = jobs.get(owner, "selection", id)
    jobs.files(job)  # refuses a job that has no result
    sizes = (job.result or {})["sizes"]
    if format == "json":
        return json_response({"sizes": sizes})
    rows = flat_sizes(sizes)
    return csv_response(list(rows[0]), rows, "sizes.csv")


@router.get("/{id}/submodels", response_class=Response, responses=_NO_RESULT | _FILE)
async def get_submodels(id: Id, owner: Owner, jobs: JobsFacade, offload: Offload) -> Response:
    """The projected draws of every size as they are stored, from which the Python client predicts."""
    job = await jobs.poll(owner, "selection", id)
    return Response(await offload.run(calculations.submodels_file, owner, Body(), job), media_type=_BINARY)
