"""`/v1/priors`: what a prior implies, before any fit."""

from fastapi import APIRouter, Response

from sparsefit_service.actions import calculations
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Offload, Owner
from sparsefit_service.schemas.priors import PriorForShape, PriorForTable, PriorMEff

router = APIRouter(prefix="/v1/priors", tags=["priors"])


@router.post("/m_eff", response_model=PriorMEff, openapi_extra=json_request(PriorForShape, PriorForTable))
async def draw_prior_m_eff(body: RawBody, owner: Owner, offload: Offload) -> Response:
    """τ₀ and prior draws of the effective number of nonzero coefficients, for a table's shape or for a table."""
    return Response(await offload.run(calculations.prior_of_m_eff, owner, body), media_type="application/json")
