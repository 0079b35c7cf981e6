"""The one place where an error becomes HTTP: an RFC 9457 problem."""

import errno
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

from sparsefit.errors import FormatError, InputError, LimitError
from sparsefit_service.http.placement import placed
from sparsefit_service.http.responses import json_response
from sparsefit_workers import errors as job_errors
from sparsefit_workers.logs import current_request_id
from sparsefit_workers.store.records import Failure

MEDIA_TYPE = "application/problem+json"

logger = logging.getLogger(__name__)

# Status → the `code` of a problem that has no more specific one, and what the status means here.
_STATUSES = {
    400: ("malformed_request", "The body cannot be parsed."),
    401: ("unauthorized", "The API key is missing or not known."),
    403: ("forbidden", "Without API keys: the `Host` is not allowed, or the `Origin` is another site."),
    404: ("not_found", "There is no such job or data set, or it belongs to another key."),
    405: ("method_not_allowed", "The route does not take this method."),
    408: ("request_timeout", "The body stopped arriving."),
    409: ("conflict", "The result is not there, or the call conflicts with a job that has not ended."),
    413: ("limit_exceeded", "The body is larger than `setting` allows."),
    422: ("invalid_input", "The request or its table is wrong, or beyond the limit in `setting`."),
    429: ("queue_full", "The queue is full. Try again after `Retry-After` seconds."),
    500: ("internal_error", "A fault of the service."),
    503: ("unavailable", "The queue or the store cannot be used now. Try again after `Retry-After` seconds."),
}
_BODY_LIMITS = ("SPARSEFIT_MAX_BODY_BYTES", "SPARSEFIT_MAX_TABLE_BYTES")
_RETRY_SECONDS = job_errors.UnavailableError.retry_after


class Problem(Exception):
    """An error with its status. `members` say where the cause lies: `field`, `column`, `row` or `setting`."""

    def __init__(
        self, status: int, detail: str, *, code: str | None = None, retry_after: int | None = None, **members: Any
    ) -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
        self.code = code or _STATUSES.get(status, _STATUSES[400])[0]
        self.retry_after = retry_after
        self.members = {name: value for name, value in members.items() if value is not None}

    def document(self) -> dict[str, Any]:
        standard = {"type": "about:blank", "title": HTTPStatus(self.status).phrase, "status": self.status}
        return standard | {"code": self.code, "detail": self.detail} | self.members

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        response = json_response(
            self.document() | {"request_id": current_request_id()}, self.status, headers, MEDIA_TYPE
        )
        if self.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        if self.status == 408:
            response.headers["Connection"] = "close"
        if self.status in (429, 503):
            response.headers["Retry-After"] = str(self.retry_after or _RETRY_SECONDS)
        return response


def problem_from(error: Exception) -> Problem:
    """What the client is told of `error`. One that no code foresaw is logged, and its message withheld."""
    match error:
        case Problem():
            return error
        case LimitError():
            setting = f"SPARSEFIT_{error.setting.upper().removeprefix('SPARSEFIT_')}"
            detail = f"{error.detail} The service's administrator can raise {setting}."
            return Problem(413 if setting in _BODY_LIMITS else 422, detail, code="limit_exceeded", setting=setting)
        case InputError():
            return Problem(422, placed(error.detail), field=error.field, column=error.column, row=error.row)
        case job_errors.NotFoundError():
            return Problem(404, error.detail)
        case job_errors.NotReadyError():
            return Problem(409, error.detail, code="no_result")
        case job_errors.KeyReusedError():
            return Problem(422, error.detail, code="idempotency_key_reused", field="Idempotency-Key")
        case job_errors.DrawsDroppedError():
            return Problem(409, error.detail, code="draws_dropped")
        case job_errors.ConflictError():
            return Problem(409, error.detail)
        case job_errors.QueueFullError():
            return Problem(429, error.detail, setting=error.setting, retry_after=error.retry_after)
        case job_errors.UnavailableError():
            return Problem(503, error.detail, retry_after=error.retry_after)
        case FormatError():
            return Problem(500, str(error), code="unreadable_format")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return Problem(503, "The service's disk is full. Try again once its administrator has freed space.")
        case MemoryError():
            return Problem(503, "The service ran out of memory on this request. Try again, or send a smaller table.")
    logger.error("unexpected error", exc_info=error)
    return Problem(500, "The service failed on this request. Its log has the cause, under this `request_id`.")


def failure_document(failure: Failure) -> dict[str, Any]:
    """A failed job's `error`. Its status tells whether to mend the request (422) or the service (500)."""
    status = 422 if failure.code in ("invalid_input", "sampling_failed") else 500
    return Problem(status, **failure.model_dump()).document()


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI `responses` of a route that can answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _STATUSES[status][1], "content": content} for status in statuses}
