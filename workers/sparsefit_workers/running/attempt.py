"""One attempt, as the worker sees it: hold the lease, watch the child, and publish what came of it."""

import logging
import math
import shutil
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sparsefit_workers.errors import StoreFullError, UnavailableError
from sparsefit_workers.jobs.lifecycle import Claim, Lifecycle
from sparsefit_workers.running.launcher import Launcher
from sparsefit_workers.running.orders import FILES, ORDER, OUTCOME, SCRATCH_FULL, Order, Outcome
from sparsefit_workers.running.surroundings import look_around
from sparsefit_workers.running.ticker import every
from sparsefit_workers.store.records import Failure, Progress, State, Unit

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2  # between renewals, which also carry the progress and bring word of a cancellation
_MEMORY_SECONDS = 0.5
_STORE_CHECK_SECONDS = 5
_RETRY_SECONDS = 1
_PUBLISH_SECONDS = 300  # for which a store that takes other writes may refuse a result


@dataclass(frozen=True)
class Allowance:
    cores: int
    memory: int


class Attempt:
    def __init__(
        self, lifecycle: Lifecycle, claim: Claim, launcher: Launcher, allowance: Allowance, stopping: Callable[[], bool]
    ) -> None:
        self._lifecycle = lifecycle
        self._ledger = lifecycle.ledger
        self._request, self._unit, self._state = claim.request, claim.unit, claim.state
        self._launcher = launcher
        self._allowance = allowance
        self._stopping = stopping
        self._folder = launcher.scratch / f"{claim.unit}-{claim.state.number}"
        self._superseded = False
        self._started = time.monotonic()

    def run(self) -> State | None:
        """The state that the attempt has published, if any."""
        self._launcher.progress = None
        try:
            with every(_TICK_SECONDS, self._renew), every(_STORE_CHECK_SECONDS, self._check_store):
                outcome = self._compute()
                return None if self._superseded else self._publish(outcome)
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _renew(self) -> None:
        if not self._lifecycle.index.renew(
            self._unit, self._state.number, self._launcher.progress, self._request.batch
        ):
            self._superseded = True

    def _check_store(self) -> None:
        """Redis may have missed the news, or be out of this worker's reach."""
        job = Unit(self._unit.job)
        state = self._ledger.state(self._unit)
        job_state = state if self._unit == job else self._ledger.state(job)
        if state.number > self._state.number or job_state.final or self._ledger.is_gone(job.job):
            self._lifecycle.store.check()
            self._superseded = True
            if job_state.final and self._ledger.request(job.job) is not None:
                self._lifecycle.announce(self._request, job, job_state)

    def _compute(self) -> Outcome | None:
        """None if the attempt was interrupted through no fault of the job's."""
        try:
            self._write_order()
        except (OSError, UnavailableError) as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            detail = f"The worker could not set the job up ({reason}). Check its TMPDIR and the store."
            return Outcome(failure=Failure(code="worker_lost", detail=detail), retry=True)
        self._launcher.start(self._folder)
        timeout = self._lifecycle.settings.job_timeout_seconds
        weighed = time.monotonic()
        try:
            while self._launcher.busy:
                if self._superseded or self._stopping():
                    return None
                if timeout is not None and time.monotonic() - self._started > timeout:
                    return _timed_out(timeout)
                if time.monotonic() - weighed > _MEMORY_SECONDS:
                    weighed = time.monotonic()
                    if self._launcher.child_exceeds(self._allowance.memory):
                        return _too_large(self._allowance.memory)
                self._launcher.listen(_TICK_SECONDS / 2)
        finally:
            if self._launcher.busy:
                self._launcher.stop_child()
        if self._launcher.exit_status == 0:
            with suppress(OSError, ValueError):
                return Outcome.model_validate_json((self._folder / OUTCOME).read_bytes())
        time.sleep(_TICK_SECONDS)  # a system that shuts down signals every process, in no fixed order
        if self._stopping():
            return None
        if shutil.disk_usage(tempfile.gettempdir()).free == 0:  # there was no room for the child to say so
            return Outcome(failure=SCRATCH_FULL, retry=True)
        return _died(self._launcher.exit_status)

    def _write_order(self) -> None:
        settings = self._lifecycle.settings
        # Only the plan takes a share: a job that needs more for one fold may still use what the others leave.
        share = self._allowance.memory // (1 if settings.worker_memory else settings.workers_on_machine)
        # Workers on one machine may not know of each other, so after a death the folds run one at a time.
        memory = 0 if self._state.deaths else share
        order = Order(
            request=self._request,
            job=self._state if self._unit.part is None else self._ledger.state(Unit(self._unit.job)),
            part=self._unit.part,
            store=settings.store_location,
            cores=self._allowance.cores,
            stan_runtime=settings.stan_runtime,
            cache_dir=settings.cache_dir,
            surroundings=look_around(self._lifecycle, self._request, memory),
        )
        (self._folder / FILES).mkdir(parents=True)
        (self._folder / ORDER).write_text(order.model_dump_json(), encoding="utf-8")

    def _publish(self, outcome: Outcome | None) -> State | None:
        """Hours of sampling may be at stake, so a store that is away is waited for: no other job could run either.

        One that is full, or works and still refuses this result, fails the job, and the worker is free for the next.
        """
        state = self._next_state(outcome)
        has_files = to_upload = state.stage in ("succeeded", "waiting")
        timeout = self._lifecycle.settings.job_timeout_seconds or math.inf
        deadline = min(time.monotonic() + _PUBLISH_SECONDS, self._started + timeout)
        written = complained = False
        while not self._superseded:
            store_works = False
            try:
                if to_upload:
                    if complained and time.monotonic() > deadline:
                        self._lifecycle.store.probe()
                        store_works = True
                    self._upload(self._folder / FILES)
                    to_upload = False
                written = True
                if self._lifecycle.move(self._request, self._unit, state):
                    log.info("attempt ended", extra={"stage": state.stage})
                    return state
                break
            except UnavailableError as error:
                refused = isinstance(error, StoreFullError) or (store_works and to_upload)
                if has_files and refused and (failed := self._give_up(error)) is not None:
                    return failed
                if self._stopping():
                    return None  # the lease runs out, and another worker starts again
                if not complained:
                    log.warning("waiting for the store", extra={"reason": error.detail})
                    self._launcher.progress, complained = Progress("waiting for the store", 0.99), True
                time.sleep(_RETRY_SECONDS)
        # A write whose answer was lost may be what has superseded this attempt, and then its files are the result's.
        with suppress(UnavailableError):
            held = self._ledger.holds(self._unit, state) if written else False
            if held is False or self._ledger.is_gone(self._unit.job):
                log.info("attempt superseded")
                self._ledger.discard(self._unit, self._state.number)
        return None

    def _give_up(self, error: UnavailableError) -> State | None:
        """Fail the job. None if not even that can be written."""
        size = sum(path.stat().st_size for path in (self._folder / FILES).iterdir())
        detail = f"The job's result, of {size / 1e6:,.1f} MB, could not be stored. {error.detail} Then post it again."
        failed = self._state.then("failed", error=Failure(code="store_failed", detail=detail))
        with suppress(UnavailableError):
            if self._lifecycle.move(self._request, self._unit, failed):
                log.warning("the store refused a result", extra={"reason": error.detail, "bytes": size})
                self._ledger.discard(self._unit, self._state.number)
                return failed
        return None

    def _upload(self, files: Path) -> None:
        try:
            self._ledger.upload(self._unit, self._state.number, files)
        except UnavailableError:
            self._ledger.discard(self._unit, self._state.number)  # leave what room there is to others
            raise

    def _next_state(self, outcome: Outcome | None) -> State:
        running = self._state
        if outcome is None:
            return running.then("queued")
        if outcome.exception is not None:
            log.error("the job raised an exception", extra={"exception": outcome.exception})
        if outcome.failure is not None and outcome.retry:
            return self._lifecycle.after_death(self._unit, running, outcome.failure)
        if outcome.failure is not None:
            return running.then("failed", error=outcome.failure)
        notes = list(dict.fromkeys(running.notes + outcome.notes))
        if outcome.parts:
            return running.then("waiting", parts=outcome.parts, plan=running.number, notes=notes)
        return running.then("succeeded", result=outcome.result, files=running.number, notes=notes)


def _timed_out(seconds: float) -> Outcome:
    setting = "SPARSEFIT_JOB_TIMEOUT_SECONDS"
    detail = f"The job ran longer than the {seconds:g} seconds that {setting} allows. Ask for fewer draws, or raise it."
    return Outcome(failure=Failure(code="timeout", detail=detail, setting=setting))


def _too_large(limit: int) -> Outcome:
    setting = "SPARSEFIT_WORKER_MEMORY"
    detail = (
        f"The job needed more than the worker's {limit / 2**20:,.0f} MiB of memory. Ask for fewer draws or chains, "
        f"or raise {setting} or the container's limit."
    )
    return Outcome(failure=Failure(code="out_of_memory", detail=detail, setting=setting), retry=True)


def _died(status: int | None) -> Outcome:
    if status is None or status == -signal.SIGKILL:
        detail = "The job's process was killed, most often because the machine ran out of memory."
    else:
        detail = f"The job's process ended with {f'signal {-status}' if status < 0 else f'status {status}'}."
    return Outcome(failure=Failure(code="worker_lost", detail=detail), retry=True)
