"""The RQ queue. A ticket only invites a worker to claim a unit in the store, so a lost or doubled one does no harm."""

from contextlib import suppress
from functools import cached_property
from typing import cast

from redis import Redis
from rq import Queue
from rq.exceptions import DequeueTimeout
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from sparsefit_workers.index.connection import guarded
from sparsefit_workers.store import Store
from sparsefit_workers.store.records import Unit


class Dispatch:
    def __init__(self, redis: Redis, store: Store) -> None:
        self._redis = redis
        self._store = store

    @cached_property
    def queue(self) -> Queue:
        # One queue only: a worker that listens to several can lose a ticket between taking and starting it.
        return Queue(f"sparsefit-{self._store.id}", connection=self._redis, serializer=JSONSerializer)

    def has(self, unit: Unit) -> bool:
        with guarded():
            return self._redis.lpos(self.queue.key, self._ticket_id(unit)) is not None

    def offer(self, unit: Unit, *, first: bool = False) -> None:
        if not self.has(unit):
            with guarded():
                # The function's name is for people who look at the queue: our worker calls nothing that Redis names.
                self.queue.enqueue("sparsefit.attempt", str(unit), job_id=self._ticket_id(unit), at_front=first)

    def withdraw(self, *units: Unit) -> None:
        with guarded(), self._redis.pipeline(transaction=False) as pipeline:
            for unit in units:
                ticket_id = self._ticket_id(unit)
                pipeline.lrem(self.queue.key, 0, ticket_id)
                pipeline.lrem(self.queue.intermediate_queue_key, 0, ticket_id)
                pipeline.delete(Ticket.key_for(ticket_id))
            pipeline.execute()

    def take(self, seconds: float) -> Unit | None:
        """Wait for a ticket, destroy it, and say what it was for."""
        with guarded(), suppress(DequeueTimeout, ValueError):
            timeout = cast(int, seconds)  # RQ passes it on to Redis, which takes fractions
            if taken := Queue.dequeue_any([self.queue], timeout, self._redis, serializer=JSONSerializer):
                unit = Unit.parse(taken[0].id.removesuffix(f"-{self._store.id}"))
                self.withdraw(unit)
                return unit
        return None

    def _ticket_id(self, unit: Unit) -> str:
        return f"{unit}-{self._store.id}"
