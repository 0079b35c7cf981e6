"""The RQ queue. A ticket only invites a worker to claim a unit in the store, so a lost or doubled one does no harm.

Each attempt has a ticket of its own, which is the job that RQ's tools show. It holds ids, and nothing of the user's.
"""

import secrets
from contextlib import suppress
from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple, Self

import orjson
from redis import Redis
from rq import Queue, Worker
from rq.exceptions import NoSuchJobError
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.utils import now

from sparsefit_workers.index import key_prefix
from sparsefit_workers.index.connection import guarded
from sparsefit_workers.store import Store
from sparsefit_workers.store.records import Request, Unit

_SCRIPT = files(__package__).joinpath("turns.lua").read_text()
_FINISHED_SECONDS = 24 * 3600  # for which RQ's registries list an attempt
_FAILED_SECONDS = 7 * 24 * 3600


class Turn(NamedTuple):
    """A unit's place among those that wait, which `turns.lua` explains. A single fit has no `group`."""

    unit: str
    owner: str
    group: str | None
    order: int

    @classmethod
    def of(cls, request: Request, unit: Unit) -> Self:
        group = request.batch or (None if request.kind == "fit" else request.id)
        return cls(str(unit), request.owner, group, round(request.created_at.timestamp() * 1e6) + (unit.part or 0))


def unit_of(ticket: Ticket) -> Unit:
    return Unit.parse(Turn(*ticket.args).unit)


class Dispatch:
    def __init__(self, redis: Redis, store: Store) -> None:
        self._redis = redis
        self._store = store
        self._script = redis.register_script(_SCRIPT)

    @cached_property
    def queue(self) -> Queue:
        return Queue(f"sparsefit-{self._store.id}", connection=self._redis, serializer=JSONSerializer)

    def has(self, unit: Unit) -> bool:
        return bool(self._run("has", unit=str(unit)))

    def offer(self, request: Request, unit: Unit) -> None:
        self._offer(Turn.of(request, unit))

    def put_back(self, ticket: Ticket) -> None:
        """Offer again what was taken and not started. It keeps its place in its lane."""
        self._offer(Turn(*ticket.args))
        self.discard(ticket)

    def discard(self, ticket: Ticket) -> None:
        with guarded():
            self._redis.delete(ticket.key)

    def withdraw(self, *units: Unit) -> None:
        self._run("withdraw", units=[str(unit) for unit in units])

    def take(self) -> Ticket | None:
        """The ticket whose turn it is."""
        while (ticket_id := self._run("take")) is not None:
            with guarded(), suppress(NoSuchJobError):
                return Ticket.fetch(ticket_id.decode(), self._redis, JSONSerializer)
        return None

    def wait(self, seconds: float) -> None:
        """Return as soon as the queue has a ticket. Moving its head onto itself blocks, and takes nothing."""
        with guarded():
            self._redis.blmove(self.queue.key, self.queue.key, seconds, "LEFT", "LEFT")  # type: ignore[arg-type]

    def workers(self) -> int:
        """Those that are alive. RQ's own count includes killed ones until its next clean-up."""
        with guarded():
            keys = Worker.all_keys(queue=self.queue)
            return int(self._redis.exists(*keys)) if keys else 0

    def _offer(self, turn: Turn) -> None:
        ticket = self.queue.create_job(
            "sparsefit.attempt",  # a name for people who look at the queue: our worker calls nothing that Redis names
            args=list(turn),
            job_id=f"{turn.unit}-{secrets.token_hex(6)}",
            description=turn.unit,
            timeout=-1,
            result_ttl=_FINISHED_SECONDS,
            failure_ttl=_FAILED_SECONDS,
        )
        ticket.enqueued_at = now()
        path = [turn.owner, "grouped" if turn.group else "single", turn.group or ""]
        arguments = self._arguments("offer", unit=turn.unit, ticket=ticket.id, path=path, order=str(turn.order))
        with guarded(), self._redis.pipeline() as pipeline:
            pipeline.sadd(self.queue.redis_queues_keys, self.queue.key)
            ticket.save(pipeline)
            self._script(args=arguments, client=pipeline)
            pipeline.execute()

    def _arguments(self, step: str, **values: object) -> list[str | bytes]:
        places = {"queue": self.queue.key, "ticket_prefix": Ticket.redis_job_namespace_prefix}
        return [key_prefix(self._store), step, orjson.dumps(values | places)]

    def _run(self, step: str, **values: object) -> Any:
        arguments = self._arguments(step, **values)
        with guarded():
            return self._script(args=arguments)
