"""`/v1/plans` and `/v1/analyses`: from a table and its target to a fit, its validation and its selection."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from sparsefit.model.spec import FitSpec
from sparsefit_service.actions import analyses, plans
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Id, IdempotencyKey, JobsFacade, Offload, Owner
from sparsefit_service.http.problems import documented, problem_from
from sparsefit_service.http.responses import json_response
from sparsefit_service.routers.job_documents import job_document
from sparsefit_service.routers.jobs import Wait
from sparsefit_service.schemas.analyses import Analysis, AnalysisRequest, Plan, PlanRequest

router = APIRouter(prefix="/v1", tags=["analyses"])


@router.post("/plans", response_model=Plan, openapi_extra=json_request(PlanRequest))
async def plan_analysis(body: RawBody, owner: Owner, offload: Offload) -> Response:
    """What an analysis of this request would choose and why, or what it must ask first. Nothing is stored."""
    return Response(await offload.run(plans.answer_plan, owner, body), media_type="application/json")


@router.post(
    "/analyses",
    status_code=202,
    response_model=Analysis,
    responses=documented(409, 429),
    openapi_extra=json_request(AnalysisRequest),
)
async def create_analysis(
    request: Request, body: RawBody, owner: Owner, jobs: JobsFacade, offload: Offload, key: IdempotencyKey = None
) -> Response:
    """Queue the planned fit. Its validation and selection follow by themselves. List and delete it as a fit."""
    fit = await offload.run(plans.admit_analysis, owner, body, key)
    request.app.state.escort.follow(owner, fit.id)
    document = _document(await run_in_threadpool(analyses.advance, jobs, owner, fit))
    return json_response(document, 202, {"Location": document["links"]["self"]})


@router.get("/analyses/{id}", response_model=Analysis, responses=documented(404))
async def get_analysis(id: Id, owner: Owner, jobs: JobsFacade, wait: Wait = 0) -> Response:
    """Any fit with the jobs that follow it. With `wait`, the answer comes as soon as the first unfinished one ends."""
    analysis = await run_in_threadpool(analyses.advance, jobs, owner, await jobs.poll(owner, "fit", id))
    if wait and not analysis.done:
        await analysis.wait(jobs, owner, wait)
        analysis = await run_in_threadpool(analyses.advance, jobs, owner, await jobs.poll(owner, "fit", id))
    return json_response(_document(analysis))


@router.post("/analyses/{id}/cancel", response_model=Analysis, responses=documented(404, 429))
def cancel_analysis(id: Id, owner: Owner, jobs: JobsFacade) -> Response:
    """Stop each of its jobs that has not ended. The results of the others stay."""
    return json_response(_document(analyses.cancel(jobs, owner, id)))


def _document(analysis: analyses.Analysis) -> dict[str, Any]:
    fit, path = analysis.fit, f"/v1/analyses/{analysis.fit.id}"
    jobs = {job.kind: job_document(job) for job in analysis.jobs}
    errors = [job["error"] for job in jobs.values() if job["error"]]
    errors += [problem_from(analysis.refusal).document()] if analysis.refusal else []
    record = fit.analysis or _as_posted(analysis)
    return {
        "id": fit.id,
        "name": fit.name,
        "status": analysis.status,
        "done": analysis.done,
        "error": next(iter(errors), None),
        **{name: record[name] for name in ("files", "choices", "given", "requests")},
        **{kind: jobs.get(kind) for kind in ("fit", *analyses.FOLLOWING)},
        "links": {"self": path, "cancel": f"{path}/cancel"},
    }


def _as_posted(analysis: analyses.Analysis) -> dict[str, Any]:
    """For a fit that was posted to `/v1/fits`: nothing was chosen for it, and its files are not known."""
    fit = {name: value for name, value in analysis.fit.spec.items() if name in FitSpec.model_fields}
    then = {kind: job.spec if (job := analysis.following.get(kind)) else None for kind in analyses.FOLLOWING}
    return {"files": [], "choices": [], "given": fit | then, "requests": {"fit": fit, **then}}
