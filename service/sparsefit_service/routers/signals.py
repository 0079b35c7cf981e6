"""`/v1/fits/{id}/signals`: which predictors matter."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from starlette.concurrency import run_in_threadpool

from sparsefit.results.fit import Fit
from sparsefit.results.signals import LEVEL, MIN_CORRELATION
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.signals.value import table_columns, table_rows
from sparsefit_service.actions import signals
from sparsefit_service.http.dependencies import FinishedFit, FitJob, Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import csv_response, json_response
from sparsefit_service.schemas.signals import Signals

router = APIRouter(prefix="/v1/fits", tags=["fits"])

_ABOUT = {name: field.description for name, field in SignalsSpec.model_fields.items()}
Level = Annotated[float, Query(gt=0, lt=1, description=_ABOUT["level"])]
MinCorrelation = Annotated[float, Query(ge=0, le=1, description=_ABOUT["min_correlation"])]
Threshold = Annotated[float | None, Query(gt=0, allow_inf_nan=False, description=_ABOUT["threshold"])]

OR_CSV: dict[int | str, dict] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


async def _with_signals(saved: FinishedFit, job: FitJob, owner: Owner, offload: Offload) -> Fit:
    await signals.complete(saved, job, owner, offload)
    return saved


FitWithSignals = Annotated[Fit, Depends(_with_signals)]


@router.get("/{id}/signals", response_model=Signals, responses=documented(404, 409) | OR_CSV)
async def get_signals(
    job: FitJob,
    owner: Owner,
    offload: Offload,
    level: Level = LEVEL,
    min_correlation: MinCorrelation = MIN_CORRELATION,
    threshold: Threshold = None,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """Sets of correlated predictors, of which at least one matters. CSV has a row for each predictor of each set."""
    fields = {"level": level, "min_correlation": min_correlation, "threshold": threshold}
    found = await offload.run(signals.find, owner, Body(), job, fields)
    if format == "csv":
        return await run_in_threadpool(lambda: csv_response(table_columns(found), table_rows(found), "signals.csv"))
    return json_response(found)
