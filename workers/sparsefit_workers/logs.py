"""Structured logs: one JSON object a line on stderr, with the ids of the request and the job at hand.

Log a fixed message, and pass ids and counts with `extra`. An exception is logged as its type and its frames, without
its message, which can quote a cell of the user's table or a URL with a password.
"""

import logging
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

import orjson

_bound: ContextVar[Mapping[str, object]] = ContextVar("log_fields", default=MappingProxyType({}))
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "taskName"}
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=password=)[^&\s\"]+")
# At their own lower levels, these print signed requests, URLs and what Stan says about the data.
_TALKATIVE = ("rq", "botocore", "aiobotocore", "s3fs", "fsspec", "urllib3", "httpx", "httpcore", "numba", "asyncio")


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Add `fields`, such as `request_id` or `job_id`, to every line logged inside the block."""
    token = _bound.set({**_bound.get(), **fields})
    try:
        yield
    finally:
        _bound.reset(token)


def current_request_id() -> str | None:
    value = _bound.get().get("request_id")
    return None if value is None else str(value)


def describe_exception(error: BaseException) -> dict[str, object]:
    frames = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in traceback.extract_tb(error.__traceback__)]
    return {"type": type(error).__name__, "frames": frames}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _CREDENTIALS.sub("***", record.getMessage()),
            **_bound.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info and record.exc_info[1] is not None:
            line["exception"] = describe_exception(record.exc_info[1])
        return orjson.dumps({name: value for name, value in line.items() if value is not None}, default=str).decode()


def configure_logging(level: str = "info") -> None:
    """Send this process's logs to stderr as JSON."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # it quotes the bytes that it cannot parse
    for name in _TALKATIVE:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))
