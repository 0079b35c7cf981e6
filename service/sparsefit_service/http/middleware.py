"""What happens around every request: its id, the Host and Origin check, errors as problems, its log line and count."""

import logging
import re
import secrets
import time

from prometheus_client import CollectorRegistry, Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparsefit_service.http.access import check_host_and_origin
from sparsefit_service.http.problems import problem_from
from sparsefit_service.http.turns import ClientLeft
from sparsefit_service.settings import Settings
from sparsefit_workers.logs import log_context
from sparsefit_workers.store.records import is_job_id

logger = logging.getLogger("service.requests")

_REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_CLIENT_LEFT = 499  # as nginx logs it
_PROBES = frozenset({"/healthz", "/readyz", "/metrics"})


class RequestMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings, registry: CollectorRegistry) -> None:
        self._app = app
        self._settings = settings
        self._seconds = Histogram(
            "sparsefit_http_request_seconds",
            "Requests that this API process answered, and how long they took.",
            ["method", "route", "status"],
            buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10, 60),
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began = time.perf_counter()
        headers = Headers(scope=scope)
        offered = headers.get("x-request-id", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        status = 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        with log_context(request_id=request_id):
            try:
                check_host_and_origin(headers, self._settings)
                await self._app(scope, receive, send_marked)
            except ClientLeft:
                status = _CLIENT_LEFT
            except Exception as error:
                if status:
                    raise  # part of a stream has left: only a broken connection can tell the client
                await problem_from(error).response()(scope, receive, send_marked)
            finally:
                self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's template stands for the URL, which can hold a column's name or a key sent by mistake.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._seconds.labels(method, route, status).observe(seconds)
        fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
        if is_job_id(job_id := scope.get("path_params", {}).get("id", "")):
            fields["job_id"] = job_id
        logger.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra=fields)
