"""`/v1/comparison`: does the answer depend on the prior?"""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import HTMLResponse

from sparsefit.comparison.entries import MOST_FITS
from sparsefit.comparison.results import FitComparison
from sparsefit.comparison.value import table_rows
from sparsefit.report.page import CONTENT_SECURITY_POLICY, render_comparison
from sparsefit.results.signals import LEVEL, MIN_CORRELATION
from sparsefit_service.actions.comparisons import compare_fits
from sparsefit_service.http.dependencies import Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import csv_response, json_response
from sparsefit_service.routers.signals import OR_CSV, Level, MinCorrelation, Threshold

router = APIRouter(prefix="/v1/comparison", tags=["fits"])

Fits = Annotated[
    list[str], Query(description=f"The ids of 2 to {MOST_FITS} fits of the same rows, with commas between them.")
]


async def _compared(
    fits: Fits,
    owner: Owner,
    offload: Offload,
    level: Level = LEVEL,
    min_correlation: MinCorrelation = MIN_CORRELATION,
    threshold: Threshold = None,
) -> dict[str, Any]:
    ids = [id.strip() for each in fits for id in each.split(",") if id.strip()]
    fields = {"level": level, "min_correlation": min_correlation, "threshold": threshold}
    return await offload.run(compare_fits, owner, Body(), ids, fields)


Compared = Annotated[dict[str, Any], Depends(_compared)]


@router.get("", response_model=FitComparison, responses=documented(409) | OR_CSV)
def get_fit_comparison(compared: Compared, format: Literal["json", "csv"] = "json") -> Response:
    """Each fit's m_eff, signals and difference in elpd. CSV has a row for each fit, and a column for each signal."""
    if format == "csv":
        rows = table_rows(compared)
        return csv_response(list(rows[0]), rows, "comparison.csv")
    return json_response(compared)


@router.get("/report", response_class=HTMLResponse, responses=documented(409))
def get_comparison_report(compared: Compared) -> Response:
    """The comparison as one self-contained page."""
    headers = {
        "Content-Security-Policy": CONTENT_SECURITY_POLICY,
        "Content-Disposition": 'inline; filename="comparison.html"',
    }
    return HTMLResponse(render_comparison(compared), headers=headers)
