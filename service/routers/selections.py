"""`/v1/selections`: which few of a fit's predictors suffice?"""

from fastapi import APIRouter, Response

from service.assessments import admit_selection
from service.bodies import RawBody, json_request
from service.dependencies import IdempotencyKey, Offload, Owner
from service.problems import documented
from service.routers.jobs import accepted, add_job_routes
from service.schemas.selections import Selection, SelectionRequest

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
