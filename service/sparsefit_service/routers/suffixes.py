"""Gives each `format` of a download a path of its own, as `summary.csv` for `summary?format=csv`.

A client that is generated from the OpenAPI document reads every answer of a route in one way, and knows only JSON,
text and `application/octet-stream`.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

from fastapi import APIRouter, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

_BINARY = "application/octet-stream"
_FORMATS = {"csv": ("csv", "text/csv"), "parquet": ("parquet", _BINARY), "netcdf": ("nc", _BINARY)}


def add_suffix_routes(router: APIRouter) -> None:
    for route in list(router.routes):
        if isinstance(route, APIRoute) and route.methods == {"GET"}:
            for name in _formats_of(route):
                _add(router, route, name)


def _formats_of(route: APIRoute) -> list[str]:
    parameter = inspect.signature(route.endpoint).parameters.get("format")
    choices = parameter and parameter.annotation
    if get_origin(choices) is Annotated:
        choices = get_args(choices)[0]
    return [name for name in get_args(choices) if name in _FORMATS]


def _add(router: APIRouter, route: APIRoute, name: str) -> None:
    suffix, media_type = _FORMATS[name]
    schema = {"type": "string", **({"format": "binary"} if media_type == _BINARY else {})}
    router.add_api_route(
        f"{route.path.removeprefix(router.prefix)}.{suffix}",
        _in_format(route.endpoint, name, media_type),
        name=f"{route.name}_{name}",
        description=f"As `{route.path}?format={name}`, with one media type, which a generated client needs.",
        dependencies=route.dependencies,
        response_class=Response,
        responses=route.responses | {200: {"content": {media_type: {"schema": schema}}}},
    )


def _in_format(endpoint: Callable[..., Any], name: str, media_type: str) -> Callable[..., Any]:
    async def answer(**arguments: Any) -> Response:
        if inspect.iscoroutinefunction(endpoint):
            response = await endpoint(**arguments, format=name)
        else:
            response = await run_in_threadpool(endpoint, **arguments, format=name)
        if media_type == _BINARY:
            response.headers["Content-Type"] = media_type
        return response

    signature = inspect.signature(endpoint)
    others = [parameter for parameter in signature.parameters.values() if parameter.name != "format"]
    answer.__signature__ = signature.replace(parameters=others)  # type: ignore[attr-defined]
    return answer
