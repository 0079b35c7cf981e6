"""The worker: takes tickets from the RQ queue, one at a time, and outlasts any outage of Redis or the store.

RQ's own worker class is not used. It leaves a job's processes running when it is killed, waits for the job on
SIGTERM, exits when Redis is away for long, and calls whatever function a ticket names.
"""

import logging
import secrets
import signal
import time
from contextlib import suppress

import psutil

from sparsefit.errors import FormatError
from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.logs import log_context
from sparsefit_workers.running.attempt import Allowance, Attempt
from sparsefit_workers.running.container import available_cores, memory_limit
from sparsefit_workers.running.launcher import Launcher
from sparsefit_workers.running.ticker import every
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.records import Unit

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.25  # also the longest that an idle worker takes to notice a signal
_OUTAGE_SECONDS = 0.5
_PRESENCE_SECONDS = 10
_OTHER_STORES = "Redis knows of other stores, whose jobs this worker will not take. Is SPARSEFIT_STORE_URL the API's?"


def run_worker(settings: WorkerSettings, tasks: str = "sparsefit_workers.tasks") -> None:
    """Work until SIGTERM or SIGINT, then hand the running job back. Call it from the main thread."""
    worker = Worker(settings, tasks)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: worker.stop())
    worker.run()


class Worker:
    def __init__(self, settings: WorkerSettings, tasks: str) -> None:
        self._lifecycle = Lifecycle(settings)
        self._name = secrets.token_hex(8)
        self._tasks = tasks
        self._s3 = settings.store_location.startswith("s3://")
        # Twice this process: the launcher is about as large.
        room = memory_limit() - 2 * psutil.Process().memory_info().rss
        cores = available_cores()
        self._allowance = Allowance(
            min(settings.worker_cores or cores, cores), min(settings.worker_memory or room, room)
        )
        self._launcher = Launcher(tasks, self._allowance.cores, self._s3)
        self._stopping = False
        self._complaint: str | None = None
        self._present = False

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        try:
            with suppress(UnavailableError):
                self._lifecycle.store.check()  # a store of a newer format ends the worker here
            with Recovery(self._lifecycle).running(), every(_PRESENCE_SECONDS / 5, self._show_presence):
                while not self._stopping:
                    self._turn()
        finally:
            self._present = False
            self._launcher.close()
            with suppress(UnavailableError, FormatError):
                self._lifecycle.index.present(self._name, -1)
        log.info("worker stopped")

    def _turn(self) -> None:
        try:
            if not self._launcher_is_ready():
                return
            if not self._present:
                self._lifecycle.index.present(self._name, _PRESENCE_SECONDS)
                self._present = True
                log.info("worker ready", extra={"store": self._lifecycle.store.id, **vars(self._allowance)})
                if others := self._lifecycle.index.other_stores():
                    log.warning(_OTHER_STORES, extra={"other_stores": others})
            if (unit := self._lifecycle.dispatch.take(_IDLE_SECONDS)) is not None:
                with log_context(job_id=unit.job, part=unit.part):
                    self._work_on(unit)
            self._complaint = None
        except (UnavailableError, FormatError) as error:
            if self._complaint != str(error):
                log.warning("worker is waiting", extra={"reason": str(error)})
            self._complaint, self._present = str(error), False
            time.sleep(_OUTAGE_SECONDS)

    def _launcher_is_ready(self) -> bool:
        self._launcher.listen(0 if self._launcher.ready else _IDLE_SECONDS)
        if not self._launcher.alive:
            self._present = False
            time.sleep(_OUTAGE_SECONDS)
            if not self._stopping:
                log.warning("starting a new launcher")
                self._launcher = Launcher(self._tasks, self._allowance.cores, self._s3)
        return self._launcher.alive and self._launcher.ready

    def _show_presence(self) -> None:
        if self._present:
            self._lifecycle.index.present(self._name, _PRESENCE_SECONDS)

    def _work_on(self, unit: Unit) -> None:
        if self._stopping:
            self._lifecycle.dispatch.offer(unit, first=True)
            return
        try:
            self._lifecycle.store.check()
            claim = self._lifecycle.claim(unit)
        except UnavailableError:
            self._lifecycle.dispatch.offer(unit, first=True)  # it keeps its place
            raise
        if claim is not None:
            with log_context(request_id=claim.request.request_id, attempt=claim.state.number):
                log.info("attempt started")
                Attempt(self._lifecycle, claim, self._launcher, self._allowance, lambda: self._stopping).run()
