"""`/v1/validations`: does a fit predict rows that it has not seen?"""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from sparsefit.assessment.validation.results import Comparison
from sparsefit.results.assessments import flat_rows
from sparsefit_service.actions.assessments import admit_validation, compare_validations, read_pointwise
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Id, IdempotencyKey, JobsFacade, Offload, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import csv_response, json_response
from sparsefit_service.routers.jobs import accepted, add_job_routes
from sparsefit_service.schemas.validations import PointwiseRows, Validation, ValidationRequest

router = APIRouter(prefix="/v1/validations", tags=["validations"])

Against = Annotated[str, Query(description="The id of another validation of the same rows.")]

_NO_RESULT = documented(404, 409)
_OR_CSV: dict[int | str, dict] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


@router.post(
    "",
    status_code=202,
    response_model=Validation,
    responses=documented(409, 429),
    openapi_extra=json_request(ValidationRequest),
)
async def create_validation(body: RawBody, owner: Owner, offload: Offload, key: IdempotencyKey = None) -> Response:
    """Queue the cross-validation of a finished fit. Poll the `Location` for the result."""
    return accepted(await offload.run(admit_validation, owner, body, key))


add_job_routes(router, "validation", Validation)


@router.get("/{id}/pointwise", response_model=PointwiseRows, responses=_NO_RESULT | _OR_CSV)
def get_pointwise(id: Id, owner: Owner, jobs: JobsFacade, format: Literal["json", "csv"] = "json") -> Response:
    """Each row's held-out prediction and log density."""
    rows = read_pointwise(jobs, jobs.get(owner, "validation", id)).records()
    if format == "csv":
        rows = flat_rows(rows)
        return csv_response(list(rows[0]), rows, "pointwise.csv")
    return json_response({"rows": rows})


@router.get("/{id}/comparison", response_model=Comparison, responses=_NO_RESULT)
def get_comparison(id: Id, against: Against, owner: Owner, jobs: JobsFacade) -> Response:
    """This validation's `elpd` less another's, with the standard error of the difference."""
    return json_response(compare_validations(jobs, owner, id, against).model_dump())
