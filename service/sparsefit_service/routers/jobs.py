"""The routes that every kind of job has: list, poll, rename, cancel and delete."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import create_model

from sparsefit_service import schemas
from sparsefit_service.actions.naming import rename_job
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import Cursor, Id, JobsFacade, Limit, NameFilter, Offload, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import json_response
from sparsefit_service.routers.job_documents import job_document
from sparsefit_service.schemas.requests import Renaming
from sparsefit_workers.store.records import Job, Kind, Status, plural

Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait for the job to end before answering.")]
StatusFilter = Annotated[Status | None, Query(description="Only jobs with this status.")]
LabelFilter = Annotated[str | None, Query(pattern="^[^:]+:", description="Only jobs with this label, as `name:value`.")]
BatchFilter = Annotated[str | None, Query(description="Only the fits of this batch.")]
FitFilter = Annotated[str | None, Query(description="Only jobs about this fit.")]


def accepted(job: Job) -> Response:
    """The answer to a request that has been stored."""
    document = job_document(job)
    return json_response(document, 202, {"Location": document["links"]["self"]})


def add_job_routes(router: APIRouter, kind: Kind, model: type[schemas.Job]) -> None:
    """Give `router` the routes of jobs of `kind`, which OpenAPI describes by `model`."""
    page_model = create_model(f"{model.__name__}Page", __base__=schemas.Page[model])  # type: ignore[valid-type]

    def list_jobs(
        owner: Owner,
        jobs: JobsFacade,
        status: StatusFilter = None,
        label: LabelFilter = None,
        name: NameFilter = None,
        cursor: Cursor = None,
        limit: Limit = 50,
    ) -> Response:
        """Your jobs, newest first."""
        return list_jobs_of_fit(owner, jobs, None, status, label, name, cursor, limit)

    def list_fits(
        owner: Owner,
        jobs: JobsFacade,
        batch: BatchFilter = None,
        status: StatusFilter = None,
        label: LabelFilter = None,
        name: NameFilter = None,
        cursor: Cursor = None,
        limit: Limit = 50,
    ) -> Response:
        """Your fits, newest first."""
        return list_jobs_of_fit(owner, jobs, batch, status, label, name, cursor, limit)

    def list_jobs_of_fit(
        owner: Owner,
        jobs: JobsFacade,
        fit: FitFilter = None,
        status: StatusFilter = None,
        label: LabelFilter = None,
        name: NameFilter = None,
        cursor: Cursor = None,
        limit: Limit = 50,
    ) -> Response:
        """Your jobs, newest first."""
        tag, _, value = (label or "").partition(":")
        pair = (tag, value) if label else None
        page = jobs.page(owner, kind, status=status, label=pair, fit=fit, name=name, cursor=cursor, limit=limit)
        return json_response({"items": [job_document(job) for job in page.items], "next_cursor": page.next_cursor})

    listing = list_fits if kind == "fit" else list_jobs if kind == "batch" else list_jobs_of_fit
    router.get("", name=f"list_{plural(kind)}", response_model=page_model)(listing)

    @router.get("/{id}", name=f"get_{kind}", response_model=model, responses=documented(404))
    async def poll(id: Id, owner: Owner, jobs: JobsFacade, wait: Wait = 0) -> Response:
        """The job, with its `result` once it has succeeded. With `wait`, the answer comes as soon as the job ends."""
        return json_response(job_document(await jobs.poll(owner, kind, id, wait=wait)))

    @router.patch(
        "/{id}",
        name=f"rename_{kind}",
        response_model=model,
        responses=documented(404),
        openapi_extra=json_request(Renaming),
    )
    async def rename(id: Id, body: RawBody, owner: Owner, offload: Offload) -> Response:
        """Give the job another name, whatever its status."""
        return json_response(job_document(await offload.run(rename_job, owner, body, kind, id)))

    @router.post("/{id}/cancel", name=f"cancel_{kind}", response_model=model, responses=documented(404))
    def cancel(id: Id, owner: Owner, jobs: JobsFacade) -> Response:
        """Stop the job and keep its record. A job that has already ended comes back unchanged."""
        return json_response(job_document(jobs.cancel(owner, kind, id)))

    @router.delete("/{id}", name=f"delete_{kind}", status_code=204, responses=documented(404))
    def delete(id: Id, owner: Owner, jobs: JobsFacade) -> None:
        """Stop the job, and remove it. A batch takes its fits along, and a fit its validations and selections."""
        jobs.delete(owner, kind, id)
