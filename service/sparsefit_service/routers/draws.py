"""`/v1/fits/{id}/draws`: the posterior's draws as a download."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from sparsefit.results.export import FORMATS, FormatName, Pieces, select
from sparsefit_service.http.dependencies import DOWNLOAD_TURN, FinishedFit, FitJob, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import Download
from sparsefit_workers.errors import DrawsDroppedError

router = APIRouter(prefix="/v1/fits", tags=["fits"])

Vars = Annotated[
    list[str] | None,
    Query(
        description="Names between commas: parameters as in the summary, `beta` for all coefficients, `beta[NAME]` "
        "for one, and with Stan `divergent`, `treedepth` and `energy`. Default: all.",
        examples=[["tau,beta[bmi]"]],
    ),
]

_FILES = {
    form.media_type: {"schema": {"type": "string", **({} if name == "csv" else {"format": "binary"})}}
    for name, form in FORMATS.items()
    if name != "json"
}


class Draws(BaseModel):
    draws: dict[str, list[list[float | bool | None]]] = Field(
        description="For each variable, a list of draws per chain.",
        examples=[{"tau": [[0.041, 0.037], [0.052, 0.044]], "beta[bmi]": [[5.61, 5.72], [5.43, 5.88]]}],
    )


@router.get(
    "/{id}/draws",
    response_model=Draws,
    dependencies=[DOWNLOAD_TURN],
    responses=documented(404, 409) | {200: {"content": _FILES}},
)
async def get_draws(
    request: Request, owner: Owner, job: FitJob, saved: FinishedFit, vars: Vars = None, format: FormatName = "json"
) -> Response:
    """The draws, in the summary's units. CSV and Parquet have a row for each draw, and netCDF opens in ArviZ."""
    form = FORMATS[format]

    def begin() -> tuple[bytes, Pieces]:
        # The first piece is made before the status is sent, so that a full disk is still told as a problem.
        chosen = select(saved, vars)
        if job.draws_dropped and not set(chosen.coefficients) <= set(saved.unpenalized_names):
            raise DrawsDroppedError.of(job.id)
        pieces = form.write(chosen)
        return next(pieces), pieces

    # Until its first piece, a download can hold the most memory, so few may be at that stage at once.
    async with request.app.state.first_pieces.take(owner, request):
        response = Download(*await run_in_threadpool(begin), form.media_type)
    if format != "json":
        response.headers["Content-Disposition"] = f'attachment; filename="{job.id}-draws.{form.suffix}"'
    return response
