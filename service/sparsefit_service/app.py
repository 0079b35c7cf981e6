"""Puts the API together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, ProcessCollector
from starlette.exceptions import HTTPException

from sparsefit.complaints import explain
from sparsefit_service.actions.analyses import Escort
from sparsefit_service.http.access import KEYLESS_OWNER
from sparsefit_service.http.allocator import return_freed_memory
from sparsefit_service.http.dependencies import authenticate, refuse_ignored_parameters
from sparsefit_service.http.middleware import RequestMiddleware
from sparsefit_service.http.offload import Helpers
from sparsefit_service.http.problems import Problem, documented, problem_from
from sparsefit_service.http.turns import Turns
from sparsefit_service.openapi import DESCRIPTION, describe
from sparsefit_service.routers import ROUTERS, operations, page
from sparsefit_service.settings import Settings
from sparsefit_workers.fork_server import ForkServer
from sparsefit_workers.jobs.facade import Jobs


def create_app(settings: Settings, forks: ForkServer | None = None) -> FastAPI:
    """The ASGI application. It connects to Redis and the store only once it is served.

    `forks` makes the children for heavy work, which are otherwise started afresh.
    """
    app = FastAPIOffline(
        title="sparsefit",
        version=version("sparsefit"),
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=_lifespan,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # The page would otherwise show a badge that it loads from the internet.
        swagger_ui_parameters={"validatorUrl": None},
        exception_handlers={RequestValidationError: _bad_parameters, HTTPException: _no_such_route},
        responses=documented(403),
    )
    app.state.settings = settings
    app.state.forks = forks
    app.state.registry = CollectorRegistry()
    ProcessCollector(registry=app.state.registry)
    app.add_middleware(RequestMiddleware, settings=settings, registry=app.state.registry)
    guards = [Depends(authenticate), Depends(refuse_ignored_parameters)]
    app.include_router(operations.router)  # first: FastAPI builds the routes of each router that a request passes
    for router in ROUTERS:
        app.include_router(router, dependencies=guards, responses=documented(401, 422, 503))
    app.include_router(page.router)
    app.openapi = cache(partial(describe, app.openapi))  # type: ignore[method-assign]
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    return_freed_memory()
    jobs = app.state.jobs = Jobs(app.state.settings)
    app.state.helpers = Helpers(app.state.settings, app.state.forks)
    app.state.wide_fits = Turns(in_all=2, per_owner=1)
    app.state.downloads = Turns(in_all=16, per_owner=8)
    app.state.first_pieces = Turns(in_all=2, per_owner=1)
    escort = app.state.escort = Escort(jobs)
    owners = {key.owner for key in app.state.settings.api_keys} or {KEYLESS_OWNER}
    async with jobs.serving(), escort.serving(owners):
        yield


async def _bad_parameters(_: Request, error: RequestValidationError) -> Response:
    # A location starts with "query", "path" or "header", which the user did not write.
    return problem_from(explain([each | {"loc": each["loc"][1:]} for each in error.errors()])).response()


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        detail = "There is no such route. /docs lists them." if error.status_code == 404 else error.detail
        return Problem(error.status_code, detail).response(error.headers)
    # Starlette's own `Allow` has only the first of the path's methods.
    path = getattr(request.scope.get("route"), "path", None)
    allowed = ", ".join(sorted(request.app.openapi()["paths"].get(path, ["get"]))).upper()
    return Problem(405, f"This route takes only {allowed}.").response({"Allow": allowed})
