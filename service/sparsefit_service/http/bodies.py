"""Receives request bodies. FastAPI would parse them on the event loop, and before it had checked the key."""

import tempfile
from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Annotated, Any

import anyio
from fastapi import Depends, Request
from fastapi.encoders import jsonable_encoder
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from sparsefit.errors import LimitError
from sparsefit_service.http.connections import LEAST_BYTES
from sparsefit_service.http.dependencies import AppSettings, Owner
from sparsefit_service.http.offload import LIGHT_BYTES, Body
from sparsefit_service.http.problems import Problem, documented

NAMED_MODELS = "x-models"
_MODELS: dict[str, tuple[type[BaseModel], ...]] = {}


async def _receive(request: Request, settings: AppSettings, _: Owner) -> AsyncIterator[Body]:
    with ExitStack() as stack:
        pending, file = bytearray(), None
        async for chunk in _chunks(request, settings.max_body_bytes, settings.stall_seconds):
            pending += chunk
            if len(pending) > LIGHT_BYTES:
                file = file or stack.enter_context(tempfile.TemporaryFile())
                await run_in_threadpool(file.write, pending)
                pending.clear()
        if file is None:
            yield Body(bytes(pending))
        else:
            await run_in_threadpool(file.write, pending)
            await run_in_threadpool(file.flush)
            yield Body(descriptor=file.fileno())


async def _chunks(request: Request, limit: int, stall_seconds: float) -> AsyncIterator[bytes]:
    too_large = LimitError(
        f"The body is larger than {limit:,} bytes. Upload the table compressed with gzip.", setting="max_body_bytes"
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    size, stream, patience = 0, request.stream(), stall_seconds
    try:
        while True:
            began = anyio.current_time()  # only the wait for the client counts, and not a slow disk's
            with anyio.fail_after(patience):
                chunk = await anext(stream, None)
            if chunk is None:
                break
            advanced = (size + len(chunk)) // LEAST_BYTES > size // LEAST_BYTES
            patience = stall_seconds if advanced else patience - (anyio.current_time() - began)
            size += len(chunk)
            if size > limit:
                raise too_large
            yield chunk
    except ClientDisconnect:
        raise Problem(400, "The connection closed before the body was complete. Send it again.") from None
    except TimeoutError:
        detail = f"The body stalled for {stall_seconds:g} seconds, after {size:,} bytes. Send it again."
        raise Problem(408, detail, setting="SPARSEFIT_STALL_SECONDS") from None
    request.state.body_received = True


RawBody = Annotated[Body, Depends(_receive)]


def json_request(*models: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body is one of `models`.

    Making their schemas would slow every start, so it only names them, and `service.openapi` asks `json_content`.
    """
    _MODELS[name := " ".join(f"{model.__module__}.{model.__qualname__}" for model in models)] = models
    return {
        "requestBody": {"required": True, "content": {"application/json": {NAMED_MODELS: name}}},
        "responses": {str(status): response for status, response in documented(400, 408, 413).items()},
    }


def json_content(name: str) -> dict[str, Any]:
    """The schema, with its `$defs`, and the example of the models that `json_request` named."""
    models = _MODELS[name]
    inputs: Any = [(model, "validation") for model in models]
    references, definitions = models_json_schema(inputs, ref_template="#/components/schemas/{model}")
    choices = list(references.values())
    schema = (choices[0] if len(choices) == 1 else {"anyOf": choices}) | definitions
    content: dict[str, Any] = {"schema": schema}
    if examples := definitions["$defs"][models[0].__name__].get("examples"):
        content["example"] = examples[0]
    return dict(jsonable_encoder(content, exclude_none=True))
