"""`/v1/fits/{id}/draws`: the posterior's draws as a download."""

from typing import Annotated

import anyio
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from sparsefit.results.export import FORMATS, FormatName, Pieces, select
from sparsefit_service.http.dependencies import FinishedFit, FitJob
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import Download

router = APIRouter(prefix="/v1/fits", tags=["fits"])

Vars = Annotated[
    list[str] | None,
    Query(
        description="Names between commas: parameters as in the summary, `beta` for all coefficients, `beta[NAME]` "
        "for one, and with Stan `divergent`, `treedepth` and `energy`. Default: all.",
        examples=[["tau,beta[bmi]"]],
    ),
]

# Until its first piece, a download can hold the most memory, so few may be at that stage at once.
_PREPARING = anyio.CapacityLimiter(1)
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


@router.get("/{id}/draws", response_model=Draws, responses=documented(404, 409) | {200: {"content": _FILES}})
async def get_draws(job: FitJob, saved: FinishedFit, vars: Vars = None, format: FormatName = "json") -> Response:
    """The draws, in the summary's units. CSV and Parquet have a row for each draw, and netCDF opens in ArviZ."""
    form = FORMATS[format]

    def begin() -> tuple[bytes, Pieces]:
        # The first piece is made before the status is sent, so that a full disk is still told as a problem.
        pieces = form.write(select(saved, vars))
        return next(pieces), pieces

    response = Download(*await anyio.to_thread.run_sync(begin, limiter=_PREPARING), form.media_type)
    if format != "json":
        response.headers["Content-Disposition"] = f'attachment; filename="{job.id}-draws.{form.suffix}"'
    return response
