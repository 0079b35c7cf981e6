"""What is stored about a job, and the `Job` that callers see.

A job is one `Request`, which never changes, and a numbered sequence of `State`s, each written once.
"""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Generic, Literal, NamedTuple, Self, TypeVar

import orjson
from pydantic import BaseModel, ConfigDict

from sparsefit.errors import FormatError

FORMAT_VERSION = 1

Json = dict[str, Any]
Kind = Literal["fit", "validation", "selection", "batch"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Stage = Literal["queued", "running", "waiting", "succeeded", "failed", "cancelled"]
FailureCode = Literal[
    "invalid_input", "sampling_failed", "timeout", "out_of_memory", "worker_lost", "store_failed", "internal_error"
]

FINAL: tuple[Status, ...] = ("succeeded", "failed", "cancelled")
_PREFIXES: dict[Kind, str] = {"fit": "fit", "validation": "val", "selection": "sel", "batch": "bat"}
_JOB_ID = re.compile(r"(fit|val|sel|bat)_[0-9a-f]{24}")


def new_id(kind: Kind) -> str:
    return f"{_PREFIXES[kind]}_{secrets.token_hex(12)}"


def plural(kind: Kind) -> str:
    return "batches" if kind == "batch" else f"{kind}s"


def is_job_id(text: str, kind: Kind | None = None) -> bool:
    """Whether `text` could be an id. Nothing else may become part of a path or a Redis key."""
    return bool(_JOB_ID.fullmatch(text)) and (kind is None or text.startswith(_PREFIXES[kind]))


def digest(*words: str) -> str:
    """A name made of a caller's words that is safe in a path or a Redis key."""
    return hashlib.sha256(json.dumps(words).encode()).hexdigest()[:32]


def now() -> datetime:
    return datetime.now(UTC)


class Record(BaseModel):
    """A JSON document in the store."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, content: bytes) -> Self:
        try:
            fields = orjson.loads(content)
            version = fields["format_version"]
            if version <= FORMAT_VERSION:
                return cls.model_validate(fields)
        except (ValueError, KeyError, TypeError):
            raise FormatError("A record in the store is damaged. Restore it from a backup.") from None
        raise FormatError(
            f"A record in the store has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade sparsefit."
        )


class Source(BaseModel):
    """A fit's table: a data set, and perhaps sample sheets. `join` has the fields of `JoinOptions`.

    For a list of sheets, `samples` and `join` are both lists. A release that knows only one sheet then refuses the
    record, where it would pass over a new field and fit other rows.
    """

    model_config = ConfigDict(frozen=True)

    dataset: str
    samples: str | list[str] | None = None
    join: Json | list[Json] = {}

    @property
    def sheets(self) -> list[tuple[str, Json]]:
        """Each sheet's data set, with its join."""
        samples = [self.samples] if isinstance(self.samples, str) else self.samples or []
        return list(zip(samples, self.join if isinstance(self.join, list) else [self.join] * len(samples), strict=True))

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys([self.dataset, *(dataset for dataset, _ in self.sheets)]))


class Failure(BaseModel):
    """Why a job failed, in the user's words."""

    model_config = ConfigDict(frozen=True)

    code: FailureCode
    detail: str
    field: str | None = None
    column: str | None = None
    row: int | None = None
    setting: str | None = None


class Request(Record):
    """An accepted job. `owner` and `key` are digests, so the store holds no name or secret of the caller's."""

    id: str
    kind: Kind
    owner: str
    created_at: datetime
    spec: Json
    source: Source
    fit: str | None = None
    batch: str | None = None  # a batch's fits wait in its lane of the queue
    labels: dict[str, str] = {}
    notes: list[str] = []
    key: str | None = None
    fingerprint: str | None = None
    retention_seconds: float | None = None
    request_id: str | None = None
    name: str | None = None  # as it was posted
    fits: dict[str, str] = {}  # of a batch: each target's fit
    keep_draws: bool = True
    expected_bytes: int = 0  # of its result, which count against its owner's limit until it ends
    analysis: Json | None = None  # of a fit: the choices made for it, and the jobs that are to follow it


class Details(Record):
    """What can change about a job besides its state. `revision` counts the changes."""

    revision: int = 0
    name: str | None = None
    size_bytes: int = 0
    draws_dropped: bool = False


class State(Record):
    """One step in the life of a job or a part. Number 0 is implied by the request, and never stored.

    An attempt is known by the number of its `running` state, and its files are kept under that number.
    """

    number: int = 0
    stage: Stage = "queued"
    writer: str = ""  # random, so that a writer whose answer was lost can tell its own state from a rival's
    deaths: int = 0
    started_at: datetime | None = None
    finished_at: datetime | None = None
    parts: int = 0
    plan: int | None = None  # the attempt that made the parts
    files: int | None = None  # the attempt that made the result
    result: Json | None = None
    notes: list[str] = []
    error: Failure | None = None

    @property
    def final(self) -> bool:
        return self.stage in FINAL

    @property
    def status(self) -> Status:
        """To its user, a job that has fanned out is running until it ends."""
        if self.stage == "waiting" or (self.stage == "queued" and self.parts):
            return "running"
        return self.stage

    def then(self, stage: Stage, **changes: Any) -> "State":
        """The state that follows this one."""
        if stage in FINAL:
            changes["finished_at"] = now()
        changes |= {"number": self.number + 1, "stage": stage, "writer": secrets.token_hex(8)}
        return self.model_copy(update=changes | {"format_version": FORMAT_VERSION})


class Unit(NamedTuple):
    """What a worker takes from the queue: a job, or one of its parts."""

    job: str
    part: int | None = None

    def __str__(self) -> str:
        return self.job if self.part is None else f"{self.job}-{self.part}"

    @classmethod
    def parse(cls, text: str) -> "Unit":
        job, _, part = text.partition("-")
        if not is_job_id(job):
            raise ValueError("not the name of a job or a part")
        return cls(job, int(part) if part else None)


@dataclass(frozen=True)
class Progress:
    phase: str
    fraction: float


@dataclass(frozen=True)
class Job:
    """A job as its owner sees it. `fit` is the fit that a validation or a selection is about."""

    id: str
    kind: Kind
    status: Status
    progress: Progress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    spec: Json
    source: Source
    fit: str | None
    labels: dict[str, str]
    notes: list[str]
    error: Failure | None
    result: Json | None
    files: int | None = field(repr=False)
    name: str | None
    size_bytes: int
    batch: str | None
    fits: dict[str, str]
    keep_draws: bool
    draws_dropped: bool
    analysis: Json | None = field(default=None, repr=False)

    @property
    def done(self) -> bool:
        return self.status in FINAL

    @classmethod
    def of(
        cls, request: Request, state: State, progress: Progress | None = None, details: Details | None = None
    ) -> "Job":
        details = details or Details(name=request.name)
        if state.status != "running" or progress is None:
            progress = Progress(state.status, float(state.final))
        return cls(
            id=request.id,
            kind=request.kind,
            status=state.status,
            progress=progress,
            created_at=request.created_at,
            started_at=state.started_at,
            finished_at=state.finished_at,
            expires_at=expiry(request, state),
            spec=request.spec,
            source=request.source,
            fit=request.fit,
            labels=request.labels,
            notes=list(dict.fromkeys(request.notes + state.notes)),
            error=state.error,
            result=state.result,
            files=state.files,
            name=details.name,
            size_bytes=details.size_bytes,
            batch=request.batch,
            fits=request.fits,
            keep_draws=request.keep_draws,
            draws_dropped=details.draws_dropped,
            analysis=request.analysis,
        )


def expiry(request: Request, state: State) -> datetime | None:
    if state.finished_at is None or request.retention_seconds is None:
        return None
    return state.finished_at + timedelta(seconds=request.retention_seconds)


Item = TypeVar("Item")


@dataclass(frozen=True)
class Page(Generic[Item]):
    """Part of a listing, newest first. `next_cursor` is None on the last page."""

    items: list[Item]
    next_cursor: str | None
