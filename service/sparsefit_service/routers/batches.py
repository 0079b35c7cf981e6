"""`/v1/batches`: one table, many targets, and a fit for each."""

from typing import Literal

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from sparsefit.results.batch_table import COLUMNS, flat_rows
from sparsefit_service.actions.batches import admit_batch, summarize
from sparsefit_service.actions.draws import drop_batch_draws
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Id, IdempotencyKey, JobsFacade, Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import csv_response, json_response
from sparsefit_service.routers.jobs import accepted, add_job_routes
from sparsefit_service.routers.signals import OR_CSV
from sparsefit_service.schemas.batches import Batch, BatchRequest, BatchSummary

router = APIRouter(prefix="/v1/batches", tags=["batches"])


@router.post(
    "", status_code=202, response_model=Batch, responses=documented(409, 429), openapi_extra=json_request(BatchRequest)
)
async def create_batch(body: RawBody, owner: Owner, offload: Offload, key: IdempotencyKey = None) -> Response:
    """Store and queue a fit for each target. One that fails does not fail the rest."""
    return accepted(await offload.run(admit_batch, owner, body, key))


add_job_routes(router, "batch", Batch)


@router.get("/{id}/summary", response_model=BatchSummary, responses=documented(404) | OR_CSV)
async def get_batch_summary(
    id: Id, owner: Owner, jobs: JobsFacade, offload: Offload, format: Literal["json", "csv"] = "json"
) -> Response:
    """A row for each target, with its verdict, failed checks and signals. It can be read while the batch runs."""
    summary = await offload.run(summarize, owner, Body(), await jobs.poll(owner, "batch", id))
    if format == "csv":
        return await run_in_threadpool(lambda: csv_response(COLUMNS, flat_rows(summary), "batch-summary.csv"))
    return json_response(summary)


@router.delete("/{id}/draws", name="drop_batch_draws", status_code=204, responses=documented(404, 409))
async def drop_draws(id: Id, owner: Owner, jobs: JobsFacade, offload: Offload) -> None:
    """Drop the coefficients' draws of every fit that has succeeded so far. Summaries, signals and reports stay."""
    await offload.run(drop_batch_draws, owner, Body(), await jobs.poll(owner, "batch", id))
