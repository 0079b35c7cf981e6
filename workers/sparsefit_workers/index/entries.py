"""How a job is written to the index and read back."""

import re
from datetime import UTC, datetime, timedelta

import orjson

from sparsefit.errors import InputError
from sparsefit_workers.store.records import Details, Job, Kind, Progress, Request, State, digest

# How a job's progress is shared out when it has parts. The rest is for combining them.
PLAN_SHARE = 0.05
PARTS_SHARE = 0.9
COMPILING = "compiling the Gibbs engine (about a minute, and only once)"  # a phase

_PLACE = re.compile(r"[0-9]{17}[a-z]{3}_[0-9a-f]{24}")
_EPOCH = datetime.fromtimestamp(0, UTC)

Entry = list[bytes | None]


def place(created_at: datetime, job_id: str) -> str:
    """Sorts jobs by age. It is the cursor too, so a page never skips or repeats a job when others come and go."""
    return f"{(created_at - _EPOCH) // timedelta(microseconds=1):017d}{job_id}"


def before(cursor: str | None) -> str:
    if cursor is not None and not _PLACE.fullmatch(cursor):
        raise InputError("`cursor` is not one that this listing gave out. Leave it out to start again.", field="cursor")
    return "+" if cursor is None else f"({cursor}"


def list_name(owner: str, kind: Kind, *, label: tuple[str, str] | None = None, fit: str | None = None) -> str:
    return f"{owner}:{kind}:{digest(*(label or ()), *([] if fit is None else [fit]))}"


def lists_of(request: Request) -> list[str]:
    """Every listing that shows the job."""
    labels = [None, *request.labels.items()]
    return [
        list_name(request.owner, request.kind, label=label, fit=fit)
        for label in labels
        for fit in {None, request.fit, request.batch}
    ]


def read_entry(entry: Entry, owner: str) -> Job | None:
    """None if the index does not have the job, or has it for another owner."""
    if not entry or not entry[0] or not entry[1]:
        return None
    request, state = Request.decode(entry[0]), State.decode(entry[1])
    if request.owner != owner:
        return None
    progress = Progress(*orjson.loads(entry[2])) if entry[2] else None
    details = Details.decode(entry[4]) if entry[4] else None
    compiling = COMPILING if progress is not None and progress.phase == COMPILING else None
    if request.fits:
        done = int(entry[3] or 0)
        progress = Progress(compiling or f"{done:,} of {len(request.fits):,} targets done", done / len(request.fits))
        details = details and details.model_copy(update={"size_bytes": int(entry[5] or 0)})
    elif state.stage == "waiting":
        done = int(entry[3] or 0)
        phase = compiling or f"{done} of {state.parts} parts done"
        progress = Progress(phase, PLAN_SHARE + PARTS_SHARE * done / state.parts)
    elif state.parts and progress is None:
        progress = Progress("combining", PLAN_SHARE + PARTS_SHARE)
    return Job.of(request, state, progress, details)
