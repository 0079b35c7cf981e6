"""What handlers ask for by annotating a parameter. Those that do no I/O are coroutines, which spares a thread."""

from collections.abc import AsyncIterator
from contextlib import nullcontext
from typing import Annotated, get_args, get_origin

from fastapi import Depends, Header, Path, Query, Request, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.concurrency import run_in_threadpool

from sparsefit.complaints import unknown_name
from sparsefit.errors import InputError
from sparsefit.results.fit import Fit
from sparsefit_service.http.access import identify
from sparsefit_service.http.offload import Offloader
from sparsefit_service.settings import Settings
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.store.records import Job

_WIDE_FIT = 2000  # predictors
_ELSEWHERE = (params.Path, params.Header, params.Cookie)
_bearer = HTTPBearer(auto_error=False, scheme_name="ApiKey", description="Needed when SPARSEFIT_API_KEYS is set.")


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


async def _jobs(request: Request) -> Jobs:
    return request.app.state.jobs


async def _offloader(request: Request) -> Offloader:
    return Offloader(request)


async def authenticate(request: Request, key: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    return identify(key.credentials if key else None, request.app.state.settings)


AppSettings = Annotated[Settings, Depends(_settings)]
JobsFacade = Annotated[Jobs, Depends(_jobs)]
Offload = Annotated[Offloader, Depends(_offloader)]
Owner = Annotated[str, Depends(authenticate)]

Id = Annotated[str, Path(description="The `id` that the service gave it.")]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=200, description="The most items on a page.")]
NameFilter = Annotated[
    str | None,
    Query(max_length=200, description="Only those of this name, in any letter case. `*` is any text, as in `*pilot*`."),
]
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


async def _finished_fit(request: Request, owner: Owner, job: FitJob, jobs: JobsFacade) -> AsyncIterator[Fit]:
    """Handlers of wide fits take turns: each holds tens of megabytes, and the interpreter runs one at a time anyway."""
    wide = job.result is not None and job.result["n_predictors"] > _WIDE_FIT
    async with request.app.state.wide_fits.take(owner, request) if wide else nullcontext():
        yield await run_in_threadpool(Fit.from_files, jobs.files(job))


# The turn ends with the handler, so that a slow download holds up nobody.
FinishedFit = Annotated[Fit, Depends(_finished_fit, scope="function")]


async def _download_turn(request: Request, owner: Owner) -> AsyncIterator[None]:
    async with request.app.state.downloads.take(owner, request):
        yield


# For a route's `dependencies`. It is taken before the fit is opened, and lasts until the last byte is sent.
DOWNLOAD_TURN = Depends(_download_turn)


async def refuse_ignored_parameters(request: Request) -> None:
    """A misspelt option must not pass for its default, nor one of two values for both."""
    if not request.scope["query_string"]:
        return
    takes_many = _query_parameters(request.scope["route"])
    for name in request.query_params:
        if name not in takes_many:
            raise unknown_name(name, takes_many, "query parameter")
        if len(request.query_params.getlist(name)) > 1 and not takes_many[name]:
            raise InputError(f"The query parameter `{name}` is given more than once. Keep one.", field=name)


def _query_parameters(route: APIRoute) -> dict[str, bool]:
    """Each parameter's name, and whether it is a list."""
    # The fields of a query model, such as ReadOptions, are plain ones and say nothing of their place.
    fields = [field for field in get_flat_params(route.dependant) if not isinstance(field.field_info, _ELSEWHERE)]
    return {field.alias: _is_list(field.field_info.annotation) for field in fields}


def _is_list(annotation: object) -> bool:
    return get_origin(annotation) in (list, tuple) or any(map(_is_list, get_args(annotation)))
