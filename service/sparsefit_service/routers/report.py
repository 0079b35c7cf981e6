"""`/v1/fits/{id}/report`: the fit as one page."""

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from sparsefit.report.page import CONTENT_SECURITY_POLICY, render
from sparsefit_service.actions.assessments import read_pointwise, with_complete_result
from sparsefit_service.http.dependencies import FitJob, JobsFacade, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.routers.job_documents import job_document
from sparsefit_service.routers.signals import FitWithSignals

router = APIRouter(prefix="/v1/fits", tags=["fits"])

_NEWEST_VALIDATIONS = 50


@router.get("/{id}/report", response_class=HTMLResponse, responses=documented(404, 409))
def get_report(job: FitJob, saved: FitWithSignals, owner: Owner, jobs: JobsFacade) -> Response:
    """One self-contained page, with the fit's newest selection and its newest validation of each method."""
    validations = jobs.page(owner, "validation", status="succeeded", fit=job.id, limit=_NEWEST_VALIDATIONS).items
    by_method = {each.spec["method"]: each for each in reversed(validations)}
    newest = sorted(by_method.values(), key=lambda each: each.created_at, reverse=True)
    rows = read_pointwise(jobs, newest[0]) if newest else None
    selections = jobs.page(owner, "selection", status="succeeded", fit=job.id, limit=1).items
    page = render(
        job_document(job),
        saved,
        [job_document(with_complete_result(jobs, each, saved.family)) for each in newest],
        job_document(selections[0]) if selections else None,
        (rows.y / rows.trials, rows.mean) if rows else None,
    )
    headers = {
        "Content-Security-Policy": CONTENT_SECURITY_POLICY,
        "Content-Disposition": f'inline; filename="{job.id}.html"',
    }
    return HTMLResponse(page, headers=headers)
