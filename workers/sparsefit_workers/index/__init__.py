"""What Redis knows about jobs: listings, leases, progress and counters. All but the counters come back from the store.

The keys are described in `index.lua`.
"""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import orjson
from redis import Redis

from sparsefit_workers.errors import ConflictError, QueueFullError
from sparsefit_workers.index.connection import guarded
from sparsefit_workers.index.entries import COMPILING, Entry, lists_of, place
from sparsefit_workers.store import Store
from sparsefit_workers.store.details import job_details
from sparsefit_workers.store.records import Kind, Progress, Request, State, Unit, expiry, now

SCRIPT = files(__name__).joinpath("index.lua").read_text()
# Part of every key. A release that changes the keys raises it, and so builds an index of its own.
INDEX_VERSION = 2


def key_prefix(store: Store, version: int = INDEX_VERSION) -> str:
    return f"sparsefit:{store.id}:{version}:"


class Due(NamedTuple):
    """A unit for recovery to look at, and its state as the index has it (-1 and "" if it has none)."""

    unit: Unit
    number: int
    stage: str


class Tally(NamedTuple):
    """A batch's fits: how many are over, those that have not ended, and those that the index lacks."""

    done: int
    open: list[str]
    unknown: list[str]


class Census(NamedTuple):
    """`queued` counts all that waits for a worker, parts too."""

    queued: int
    running: int
    oldest_queued_at: float | None
    counts: dict[str, float]


class Index:
    def __init__(self, redis: Redis, store: Store, lease_seconds: float) -> None:
        self._redis = redis
        self._store = store
        self._lease = lease_seconds
        self._script = redis.register_script(SCRIPT)

    def key(self, name: str) -> str:
        return key_prefix(self._store) + name

    def arguments(self, step: str, **values: object) -> list[str | bytes]:
        """What the script takes. Unless told otherwise, a step sets the next look at a unit one lease ahead."""
        given = {name: value for name, value in ({"due": self._lease} | values).items() if value is not None}
        return [self.key(""), step, orjson.dumps(given)]

    def _run(self, step: str, **values: object) -> Any:
        arguments = self.arguments(step, **values)
        with guarded():
            return self._script(args=arguments)

    def reserve(self, request: Request, limit: int) -> None:
        """`limit` is on the owner's jobs that wait. The fits of its batches count only against another batch."""
        answer = self._run(
            "reserve",
            id=request.id,
            owner=request.owner,
            needs=request.source.ids,
            created=request.created_at.timestamp(),
            limit=limit,
            is_batch=bool(request.fits),
        )
        if answer == b"full":
            raise queue_full(limit)
        if answer == b"deleting":
            raise ConflictError("The data set is being deleted. Upload it again.")

    def put(self, request: Request, state: State, counts: Mapping[str, float], over: str | None = None) -> bool:
        """Index a job's state, adding `counts` if it is new. False if the index has a later one.

        The job's name and size go with it, as the store has them now. `over` is the job's `fingerprint` from before
        the store was read: if that still holds, the store is believed even where it has gone back.
        """
        details = job_details(self._store, request, state)
        expires_at = expiry(request, state)
        kept_for = None if expires_at is None else (expires_at - now()).total_seconds()
        answer = self._run(
            "put",
            id=request.id,
            request=request.encode().decode(),
            state=state.encode().decode(),
            number=state.number,
            stage=state.stage,
            status=state.status,
            place=place(request.created_at, request.id),
            created=request.created_at.timestamp(),
            lists=lists_of(request),
            needs=request.source.ids,
            counts=counts,
            over=over,
            owner=request.owner,
            kind=request.kind,
            batch=request.batch,
            details=details.encode().decode(),
            revision=details.revision,
            name=details.name,
            fits=list(request.fits.values()) or None,
            bytes=str(details.size_bytes if state.final else -request.expected_bytes),
            due=kept_for if state.final else self._lease,
        )
        return bool(answer)

    def put_part(self, unit: Unit, state: State) -> bool:
        return bool(self._run("put_part", id=unit.job, part=unit.part, number=state.number, stage=state.stage))

    def knows(self, job_id: str) -> bool:
        return bool(self._run("knows", id=job_id))

    def unreserve(self, unit: Unit) -> None:
        self._run("unreserve", id=unit.job, part=unit.part)

    def fingerprint(self, job_id: str) -> str:
        """Changes whenever the index hears something new of the job."""
        return str(self._run("fingerprint", id=job_id).decode())

    def drop(self, job_id: str, for_good: bool = True) -> None:
        self._run("drop", id=job_id, for_good=for_good)

    def drop_earlier_versions(self) -> None:
        """An earlier release's index would keep the labels and names of jobs after they are deleted."""
        with guarded():
            for prefix in (key_prefix(self._store, version) for version in range(1, INDEX_VERSION)):
                if self._redis.exists(last := f"{prefix}stages"):
                    for name in self._redis.scan_iter(f"{prefix}*", count=1000):
                        if name.decode() != last:
                            self._redis.delete(name)
                    self._redis.delete(last)

    def probe(self) -> None:
        """Raise unless Redis lets this user do each kind of thing that a job needs."""
        self._run("probe")

    def renew(self, unit: Unit, number: int, progress: Progress | None, batch: str | None = None) -> bool:
        """Extend the lease of the attempt that wrote state `number`. False if it has been superseded."""
        whole = batch if unit.part is None else unit.job
        held_up = whole if progress is not None and progress.phase == COMPILING else None
        shown = None if progress is None else orjson.dumps([progress.phase, progress.fraction]).decode()
        return bool(self._run("renew", id=unit.job, part=unit.part, number=number, progress=shown, holds_up=held_up))

    def look_again(self, job_id: str) -> None:
        self._run("look_again", id=job_id)

    def take_due(self, limit: int) -> list[Due]:
        taken = self._run("take_due", limit=limit)
        return [Due(Unit.parse(name.decode()), number, stage.decode()) for name, number, stage in taken]

    def get(self, job_id: str) -> Entry:
        entry: Entry = self._run("get", id=job_id)
        return entry

    def page(self, name: str, before: str, limit: int) -> list[Entry] | None:
        """None until the index has been rebuilt."""
        entries = self._run("page", list=name, before=before, limit=limit)
        return entries if isinstance(entries, list) else None

    def names(self, owner: str, kind: Kind) -> dict[str, str] | None:
        """The names of an owner's jobs, by their places. None until the index has been rebuilt."""
        return self._hash(f"names:{owner}:{kind}") if self.trusted() else None

    def room_taken(self, owner: str) -> tuple[int, int] | None:
        """The bytes of an owner's results, and those expected of unfinished jobs. None until rebuilt."""
        if not self.trusted():
            return None
        sizes = list(map(int, self._hash(f"sizes:{owner}").values()))
        return sum(size for size in sizes if size > 0), -sum(size for size in sizes if size < 0)

    def tally(self, batch: Request, all_announced: bool = False) -> Tally:
        """Also brings the batch's progress up to date."""
        fits = list(batch.fits.values())
        done, *groups = self._run("tally", id=batch.id, fits=fits, all_announced=all_announced)
        return Tally(done, *([fit_id.decode() for fit_id in group] for group in groups))

    def part_stages(self, job_id: str) -> dict[int, str]:
        return {int(part): text.split()[1] for part, text in self._hash(f"parts:{job_id}").items()}

    def stages(self) -> dict[str, str]:
        return self._hash("stages")

    def bar(self, dataset_id: str) -> str | None:
        """The id of an unfinished job that needs the data set, or "" after barring new ones. None until rebuilt."""
        answer = self._run("bar", dataset=dataset_id)
        return answer.decode() if isinstance(answer, bytes) else None

    def unbar(self, dataset_id: str) -> None:
        with guarded():
            self._redis.delete(self.key(f"deleting:{dataset_id}"))

    def trusted(self) -> bool:
        return bool(self._run("trusted"))

    def rebuilding(self, action: Literal["begin", "continue", "finish", "abandon"], token: str) -> bool:
        """False if it is not this token's turn."""
        return bool(self._run("rebuilding", action=action, token=token, store=self._store.id))

    def take_turn(self, name: str, seconds: int) -> bool:
        """True for one caller in every `seconds`."""
        with guarded():
            return bool(self._redis.set(self.key(f"turn:{name}"), 1, nx=True, ex=seconds))

    def unstarted(self, owner: str) -> int:
        """How many of the owner's jobs wait to start, without the fits of its batches."""
        with guarded():
            return int(self._redis.scard(self.key(f"unstarted:{owner}")))

    def other_stores(self) -> list[str]:
        """The ids of the other stores that this Redis has served."""
        return sorted({name.decode() for name in self._run("stores")} - {self._store.id})

    def count(self, name: str) -> None:
        with guarded():
            self._redis.hincrbyfloat(self.key("counts"), name, 1)

    def census(self) -> Census:
        with guarded(), self._redis.pipeline() as pipeline:
            pipeline.zcard(self.key("queued"))
            pipeline.scard(self.key("running"))
            pipeline.zrange(self.key("queued"), 0, 0, withscores=True)
            pipeline.hgetall(self.key("counts"))
            queued, running, oldest, counts = pipeline.execute()
        amounts = {name.decode(): float(amount) for name, amount in counts.items()}
        return Census(queued, running, oldest[0][1] if oldest else None, amounts)

    def _hash(self, name: str) -> dict[str, str]:
        with guarded():
            fields: Any = self._redis.hgetall(self.key(name))
        return {field.decode(): value.decode() for field, value in fields.items()}


def queue_full(limit: int) -> QueueFullError:
    return QueueFullError(
        f"{limit} of your jobs are waiting, which is all that {QueueFullError.setting} allows each key. "
        "Try again when some have started, or cancel some."
    )
