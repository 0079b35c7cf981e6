"""The worker, an `rq.Worker`. RQ has its loop, its registration and heartbeats, the registries and the commands.

What RQ knows is for people to look at. Whether an attempt may run, and what came of it, is decided in the store. Each
override says which of RQ's habits would cost a job or a worker.
"""

import logging
import math
import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import rq
from redis import RedisError
from redis.client import Pipeline
from rq import worker_registration
from rq.executions import Execution
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.utils import now
from rq.worker import WorkerStatus

from sparsefit.errors import FormatError
from sparsefit_workers.errors import JobsError, UnavailableError
from sparsefit_workers.index.connection import guarded
from sparsefit_workers.index.dispatch import unit_of
from sparsefit_workers.jobs.lifecycle import Claim, Lifecycle
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.logs import log_context
from sparsefit_workers.running.attempt import Attempt
from sparsefit_workers.running.ticker import every
from sparsefit_workers.running.workplace import Workplace
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.records import State

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.25
_OUTAGE_SECONDS = 0.5
_PRESENCE_SECONDS = 10
_MAINTENANCE_SECONDS = 60
_OTHER_STORES = "Redis knows of other stores, whose jobs this worker will not take. Is SPARSEFIT_STORE_URL the API's?"


class _Woken(BaseException):
    """Ends an idle worker's wait for a ticket."""


def run_worker(
    settings: WorkerSettings, tasks: str = "sparsefit_workers.tasks", engines: Sequence[str] = (), fork: bool = False
) -> None:
    """Work until SIGTERM or SIGINT, then hand the running job back. Call it from the main thread.

    `engines` and `fork` are the `Launcher`'s.
    """
    lifecycle = Lifecycle(settings)
    lifecycle.store.check_at_start()
    with Workplace(settings, tasks, engines, fork) as workplace, Recovery(lifecycle).running():
        worker = Worker(lifecycle, workplace)
        worker.work()
    if not worker.stopping():  # RQ logs an unexpected exception, and returns
        raise JobsError("The worker met an unexpected error. Its log shows where.")
    log.info("worker stopped")


class Worker(rq.Worker):
    def __init__(self, lifecycle: Lifecycle, workplace: Workplace) -> None:
        # The queue is named after the store, and that or Redis may be out of reach until later.
        super().__init__(
            [],
            connection=lifecycle.redis,
            serializer=JSONSerializer,
            maintenance_interval=_MAINTENANCE_SECONDS,
            prepare_for_work=False,
        )
        self.hostname, self.pid = socket.gethostname(), os.getpid()
        self.log.setLevel(max(logging.WARNING, logging.root.level))
        self.log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], RedisError)))
        self._lifecycle = lifecycle
        self._dispatch = lifecycle.dispatch
        self._workplace = workplace
        self._complaint: str | None = None
        self._running: Ticket | None = None
        self._showing = threading.Lock()
        self._idle = False

    def stopping(self) -> bool:
        return self._stop_requested

    def request_stop(self, *_: object) -> None:
        """RQ would wait for the job, which can take hours, and talks to Redis inside the signal handler."""
        self._stop_requested = True
        if self._idle:
            self._idle = False
            raise _Woken

    @property
    def connection_timeout(self) -> int:
        """RQ would raise the client's timeout to seven minutes, and a lease could not be renewed after a cut."""
        return 0

    def bootstrap(self, *_: Any, **__: Any) -> None:
        """RQ would exit without Redis, log in a format of its own, and register before a job can start."""
        self._install_signal_handlers()
        while not self.stopping():
            with self._outlasting_outages(), guarded():
                if self._workplace.is_ready(_IDLE_SECONDS):
                    self.queues = [self._dispatch.queue]
                    self.birth_date = now()
                    if others := self._lifecycle.index.other_stores():
                        log.warning(_OTHER_STORES, extra={"other_stores": others})
                    self.subscribe()
                    fields = {"store": self._lifecycle.store.id, "worker": self.name}
                    log.info("worker ready", extra=fields | vars(self._workplace.allowance))
                    return

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """Registers each time: RQ does so once, and a flush would hide the worker. It lists a dead one for minutes."""
        if pipeline is None:
            with suppress(RedisError), self.connection.pipeline() as own:
                self.heartbeat(pipeline=own)
                own.execute()
            return
        super().heartbeat(_PRESENCE_SECONDS, pipeline)
        pipeline.hset(self.key, mapping=self.serialize() | {"state": self.get_state()})
        worker_registration.register(self, pipeline)
        pipeline.sadd(rq.Queue.redis_queues_keys, *self.queue_keys())

    def get_heartbeat_ttl(self, job: Ticket, working_time: float = 0.0) -> int:
        """A killed worker's ticket counts as running for about as long as its lease does."""
        return math.ceil(max(self._lifecycle.settings.lease_seconds, _PRESENCE_SECONDS))

    def check_for_suspension(self, burst: bool) -> None:
        """RQ would exit in an outage, here and in its maintenance."""
        with suppress(RedisError):
            super().check_for_suspension(burst)

    def run_maintenance_tasks(self) -> None:
        with suppress(RedisError):
            super().run_maintenance_tasks()

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Ticket, rq.Queue] | None:
        """RQ would take the oldest ticket, whoever's turn it is."""
        self._state = WorkerStatus.IDLE
        while not self.stopping():
            with self._outlasting_outages():
                if not self._workplace.is_ready(_IDLE_SECONDS):
                    continue
                self.check_for_suspension(burst=False)  # also the heartbeat
                if self._workplace.launcher.loading:  # an attempt would only wait for it, with its clock running
                    self._workplace.launcher.listen(_IDLE_SECONDS)
                    continue
                if self.should_run_maintenance_tasks:
                    self.run_maintenance_tasks()
                if (ticket := self._dispatch.take()) is not None:
                    return ticket, self._dispatch.queue
                self._wait_for_a_ticket()
                self._complaint = None
        return None

    def _wait_for_a_ticket(self) -> None:
        """The wait takes nothing from the queue, so a signal may cut it short."""
        with suppress(_Woken):
            try:
                self._idle = True
                self._dispatch.wait(_IDLE_SECONDS)
            finally:
                self._idle = False

    def execute_job(self, job: Ticket, queue: rq.Queue) -> None:
        """RQ would fork this process, which has threads, and call what the ticket names in an untethered child."""
        unit = unit_of(job)
        with log_context(job_id=unit.job, part=unit.part), self._outlasting_outages():
            if (claim := self._claim(job)) is None:
                return
            self._complaint = None
            with log_context(request_id=claim.request.request_id, attempt=claim.state.number):
                log.info("attempt started")
                workplace, ending = self._workplace, None
                self._running, job.started_at = job, now()
                try:
                    self._show_running()
                    with every(_PRESENCE_SECONDS / 5, self._show_running):
                        attempt = Attempt(
                            self._lifecycle, claim, workplace.launcher, workplace.allowance, self.stopping
                        )
                        ending = attempt.run()
                finally:
                    self._show_ended(job, ending)

    @property
    def horse_pid(self) -> int:
        """The launcher's child stands for RQ's work horse."""
        return self._workplace.launcher.child or 0

    def kill_horse(self, *_: Any, **__: Any) -> None:
        """RQ's command to stop a job cancels it in the store. A mere kill would only make it run again."""
        if (ticket := self._running) is not None and ticket.id == self._stopped_job_id:
            self._lifecycle.cancel(unit_of(ticket).job)
        else:
            self._workplace.launcher.kill_child()

    def _pubsub_exception_handler(self, *_: Any, **__: Any) -> None:
        """RQ's listener would end on any error but a lost connection."""
        time.sleep(_OUTAGE_SECONDS)

    def teardown(self) -> None:
        """RQ would raise without Redis, and can wait a minute for its listener."""
        with suppress(RedisError):
            self.register_death()
        if self.pubsub_thread is not None:
            self.pubsub_thread.stop(timeout=0)

    def _claim(self, ticket: Ticket) -> Claim | None:
        if self.stopping():
            self._dispatch.put_back(ticket)
            return None
        try:
            self._lifecycle.store.check()
            self._lifecycle.store.keep_reserve()  # no work starts on a full store
            claim = self._lifecycle.claim(unit_of(ticket))
        except UnavailableError:
            self._dispatch.put_back(ticket)
            raise
        if claim is None:
            self._dispatch.discard(ticket)
        return claim

    def _show_running(self) -> None:
        """Keeps the ticket among RQ's started jobs, and puts it there again after a flush or a long pause."""
        with self._showing, suppress(RedisError):
            if (ticket := self._running) is None:
                return
            started = self._dispatch.queue.started_job_registry
            execution = self._execution()
            if execution is not None and self.connection.zscore(started.key, execution.composite_key) is not None:
                self.maintain_heartbeats(ticket, execution)
                return
            self.executions.clear()
            self._dispatch.queue.failed_job_registry.remove(ticket)
            ticket.save()
            self.prepare_execution(ticket)
            self.prepare_job_execution(ticket)

    def _show_ended(self, ticket: Ticket, ending: State | None) -> None:
        """RQ gets the stage or the error's code. A result or an error's detail can quote the user's table."""
        queue, ticket.ended_at = self._dispatch.queue, now()
        with self._showing, suppress(RedisError):
            execution, self._running = self._execution(), None
            self.executions.clear()
            if ending is not None and ending.stage in ("succeeded", "waiting"):
                if execution is not None:
                    ticket._result = ending.stage
                    self.handle_job_success(ticket, queue, queue.started_job_registry, execution)
            else:
                self.handle_job_failure(ticket, queue, exc_string=_why(ending), execution=execution)

    def _execution(self) -> Execution | None:
        return next(iter(self.executions.values()), None)

    @contextmanager
    def _outlasting_outages(self) -> Iterator[None]:
        try:
            yield
        except (UnavailableError, FormatError) as error:
            if self._complaint != str(error):
                log.warning("worker is waiting", extra={"reason": str(error)})
            self._complaint = str(error)
            time.sleep(_OUTAGE_SECONDS)


def _why(ending: State | None) -> str:
    if ending is None:
        return "The job was cancelled or deleted, or another attempt has taken over."
    if ending.error is None:
        return "The attempt died or was handed back. The job is queued again."
    return f"The job failed with the code `{ending.error.code}`. Its `error` has the cause."
