"""`/v1/fits`: post a fit, follow it, and read its results."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from sparsefit.results.summary import largest
from sparsefit_service.actions import calculations
from sparsefit_service.actions.admission import admit_fit
from sparsefit_service.actions.draws import drop_fit_draws
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import FinishedFit, FitJob, IdempotencyKey, Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import json_response
from sparsefit_service.routers.jobs import accepted, add_job_routes
from sparsefit_service.routers.signals import OR_CSV, FitWithSignals
from sparsefit_service.routers.summary_table import summary_csv
from sparsefit_service.schemas.requests import FitRequest, PredictionRequest
from sparsefit_service.schemas.results import Diagnostics, Fit, MEff, Predictions, Summary

router = APIRouter(prefix="/v1/fits", tags=["fits"])

Top = Annotated[
    int | None, Query(ge=1, description="Only this many coefficients: those with the largest |`mean_std`|.")
]

_NO_RESULT = documented(404, 409)


@router.post(
    "", status_code=202, response_model=Fit, responses=documented(409, 429), openapi_extra=json_request(FitRequest)
)
async def create_fit(body: RawBody, owner: Owner, offload: Offload, key: IdempotencyKey = None) -> Response:
    """Check the request against its table, store it and queue it. Poll the `Location` for the result."""
    return accepted(await offload.run(admit_fit, owner, body, key))


add_job_routes(router, "fit", Fit)


@router.get("/{id}/summary", response_model=Summary, responses=_NO_RESULT | OR_CSV)
def get_summary(saved: FitWithSignals, top: Top = None, format: Literal["json", "csv"] = "json") -> Response:
    """Every coefficient and parameter, with its Monte Carlo error and convergence."""
    summary = saved.summary
    if top is not None:
        summary = summary | {
            part: largest(summary[part], top) for part in ("coefficients", "columns") if part in summary
        }
    return summary_csv(summary) if format == "csv" else json_response(summary)


@router.delete("/{id}/draws", status_code=204, responses=_NO_RESULT)
async def drop_draws(fit: FitJob, owner: Owner, offload: Offload) -> None:
    """Drop the coefficients' draws, which take most of a fit's room. Its summary, signals and report stay."""
    await offload.run(drop_fit_draws, owner, Body(), fit)


@router.get("/{id}/m_eff", response_model=MEff, responses=_NO_RESULT)
def get_m_eff(saved: FinishedFit) -> Response:
    """Posterior and prior draws of the effective number of nonzero coefficients."""
    return json_response(saved.m_eff)


@router.get("/{id}/diagnostics", response_model=Diagnostics, responses=_NO_RESULT)
def get_diagnostics(saved: FinishedFit) -> Response:
    """Whether the draws can be trusted, and what to do if not."""
    return json_response(saved.diagnostics)


@router.post(
    "/{id}/predictions", response_model=Predictions, responses=_NO_RESULT, openapi_extra=json_request(PredictionRequest)
)
async def predict(fit: FitJob, body: RawBody, owner: Owner, offload: Offload) -> Response:
    """For each new row: the mean response, a new observation, and the log density of a given target."""
    return Response(await offload.run(calculations.predictions, owner, body, fit), media_type="application/json")
