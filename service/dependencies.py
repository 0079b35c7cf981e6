"""What handlers ask for by annotating a parameter. Those that do no I/O are coroutines, which spares a thread."""

from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query as QueryInfo
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.access import identify
from service.fields import unknown_name
from service.offload import Offloader
from service.settings import Settings
from sparsefit.saved import SavedFit
from workers.jobs import Jobs
from workers.records import Job

_bearer = HTTPBearer(auto_error=False, scheme_name="ApiKey", description="Needed when SPARSEFIT_API_KEYS is set.")


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


async def _jobs(request: Request) -> Jobs:
    return request.app.state.jobs


async def _offloader(request: Request) -> Offloader:
    return request.app.state.offloader


async def authenticate(request: Request, key: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    return identify(key.credentials if key else None, request.app.state.settings)


AppSettings = Annotated[Settings, Depends(_settings)]
JobsFacade = Annotated[Jobs, Depends(_jobs)]
Offload = Annotated[Offloader, Depends(_offloader)]
Owner = Annotated[str, Depends(authenticate)]

Id = Annotated[str, Path(description="The `id` that the service gave it.")]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=200, description="The most items on a page.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text. Posting the same request with the same key returns the first job, and makes no other.",
    ),
]


async def _fit_job(id: Id, owner: Owner, jobs: JobsFacade) -> Job:
    return await jobs.poll(owner, "fit", id)


FitJob = Annotated[Job, Depends(_fit_job)]


def _finished_fit(job: FitJob, jobs: JobsFacade) -> SavedFit:
    return SavedFit(jobs.files(job))


FinishedFit = Annotated[SavedFit, Depends(_finished_fit)]


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt option must not pass for its default."""
    if request.scope["query_string"]:
        route = request.scope["route"]
        known = [field.alias for field in get_flat_params(route.dependant) if isinstance(field.field_info, QueryInfo)]
        for name in request.query_params:
            if name not in known:
                raise unknown_name(name, known, "query parameter")
