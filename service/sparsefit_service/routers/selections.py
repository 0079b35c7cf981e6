"""`/v1/selections`: which few of a fit's predictors suffice?"""

from fastapi import APIRouter, Response

from sparsefit_service.actions.assessments import admit_selection
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import IdempotencyKey, Offload, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.routers.jobs import accepted, add_job_routes
from sparsefit_service.schemas.selections import Selection, SelectionRequest

router = APIRouter(prefix="/v1/selections", tags=["selections"])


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
