"""`/v1/priors`: what a prior implies, before any fit."""

from fastapi import APIRouter, Response

from service import calculations
from service.bodies import RawBody, json_request
from service.dependencies import Offload, Owner
from service.schemas.priors import PriorForShape, PriorForTable, PriorMEff

router = APIRouter(prefix="/v1/priors", tags=["priors"])


@router.post("/m_eff", response_model=PriorMEff, openapi_extra=json_request(PriorForShape, PriorForTable))
async def draw_prior_m_eff(body: RawBody, owner: Owner, offload: Offload) -> Response:
    """τ₀ and prior draws of the effective number of nonzero coefficients, for a table's shape or for a table."""
    return Response(await offload.run(calculations.prior_of_m_eff, owner, body), media_type="application/json")
