"""Puts right what crashes leave behind. Every worker and API process runs this loop; none of them is special."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar, get_args

from sparsefit.errors import FormatError
from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.index import Due
from sparsefit_workers.index.entries import list_name, read_entry
from sparsefit_workers.jobs.expiry import expire_datasets, seconds_between_looks
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.store.records import Failure, Kind, Request, State, Unit, expiry, is_job_id, now
from sparsefit_workers.store.sweep import sweep

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

_PASS_SECONDS = 0.5
_AUDIT_SECONDS = 3600
_BATCH = 64
_READERS = 8  # an S3 store is slow to answer, but answers many at once
_PATIENCE_SECONDS = 5
_LOST = Failure(
    code="worker_lost", detail="The worker stopped answering while it ran this job. Check its log and its memory."
)


class Recovery:
    def __init__(self, lifecycle: Lifecycle) -> None:
        self._lifecycle = lifecycle
        self._index = lifecycle.index
        self._ledger = lifecycle.ledger
        self._stopping = threading.Event()
        self._in_doubt = False

    @contextmanager
    def running(self, *, doubt_the_index: bool = False) -> Iterator[None]:
        """With `doubt_the_index`, it is first checked against the store, which may have been restored meanwhile."""
        self._stopping.clear()
        self._in_doubt = doubt_the_index
        passed = threading.Event()
        thread = threading.Thread(target=self._loop, args=[passed], name="recovery", daemon=True)
        thread.start()
        try:
            if doubt_the_index:
                passed.wait(_PATIENCE_SECONDS)
            yield
        finally:
            self._stopping.set()
            thread.join(1)

    def run_once(self) -> None:
        if not self._index.trusted():
            self._in_doubt = False  # nobody believes it until somebody has checked it
            if not self.rebuild():
                return
        elif self._in_doubt:
            self._in_doubt = not self.rebuild()
        while not self._stopping.is_set() and (taken := self._index.take_due(_BATCH)):
            for due in taken:
                with _unless_unreadable(due.unit.job):
                    self._look_at(due)

    def once_rebuilt(self, ask: Callable[[], Answer | None]) -> Answer:
        """The answer to a question that needs the whole index, which gives None while it is incomplete."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (answer := ask()) is None:
            if time.monotonic() > deadline:
                raise UnavailableError("The list of jobs is being rebuilt from the store. Try again shortly.")
            if not self.rebuild():
                time.sleep(0.05)
        return answer

    def rebuild(self) -> bool:
        """Make Redis agree with the store. False if another process is at it, or Redis lost its data meanwhile."""
        token = secrets.token_hex(8)
        if not self._index.rebuilding("begin", token):
            return False
        try:
            complete = self._reconcile(keep_turn=partial(self._index.rebuilding, "continue", token))
            return complete and self._index.rebuilding("finish", token)
        finally:
            self._index.rebuilding("abandon", token)

    def dependents(self, owner: str, fit_id: str) -> list[str]:
        """The ids of a fit's validations and selections, or of those of all a batch's fits."""
        if is_job_id(fit_id, "batch") and (batch := self._ledger.request(fit_id)) is not None:
            return [job_id for each in batch.fits.values() for job_id in self.dependents(owner, each)]
        entries = []
        for kind in get_args(Kind):
            entries += self.once_rebuilt(
                partial(self._index.page, f"{list_name(owner, kind, fit=fit_id)}:all", "+", -1)
            )
        return [job.id for entry in entries if (job := read_entry(entry, owner))]

    def _loop(self, passed: threading.Event) -> None:
        complaint = None
        while not self._stopping.is_set():
            try:
                self.run_once()
                if self._index.take_turn("audit", _AUDIT_SECONDS):
                    self._audit()
                days = self._lifecycle.settings.dataset_retention_days
                if days is not None and self._index.take_turn("datasets", seconds_between_looks(days)):
                    expire_datasets(self._ledger, self._index, days)
                complaint = None
            except (UnavailableError, FormatError) as error:
                if complaint != str(error):
                    log.warning("recovery is waiting", extra={"reason": (complaint := str(error))})
            except Exception:
                log.exception("recovery failed")
            passed.set()
            self._stopping.wait(_PASS_SECONDS)

    def _audit(self) -> None:
        """Find what no due time covers: a job whose writer died just as Redis was wiped, and abandoned files."""
        indexed, stored = set(self._index.stages()), set(self._ledger.ids())
        for job_id in indexed ^ stored:
            with _unless_unreadable(job_id):
                if (loaded := self._lifecycle.load(Unit(job_id))) is not None:
                    self._lifecycle.announce(loaded[0], Unit(job_id), loaded[1])
        sweep(self._ledger, suspects=stored - indexed)

    def _reconcile(self, keep_turn: Callable[[], bool]) -> bool:
        """Every job is read, those that Redis calls finished too. Running attempts get a whole lease to speak up."""
        self._lifecycle.store.check()
        self._index.drop_earlier_versions()
        job_ids = sorted({*self._index.stages(), *self._ledger.ids()})
        unfinished = []
        with ThreadPoolExecutor(_READERS) as readers:
            for start in range(0, len(job_ids), _BATCH):
                if self._stopping.is_set() or not keep_turn():
                    return False
                loaded = filter(None, readers.map(self._reindex, job_ids[start : start + _BATCH]))
                unfinished += [(request, state) for request, state in loaded if not state.final]
        for request, state in sorted(unfinished, key=lambda loaded: loaded[0].created_at):
            if not keep_turn():
                return False
            with _unless_unreadable(request.id):
                self._lifecycle.announce(request, Unit(request.id), state)
        log.info("index rebuilt", extra={"jobs": len(job_ids), "unfinished": len(unfinished)})
        return True

    def _reindex(self, job_id: str) -> tuple[Request, State] | None:
        with _unless_unreadable(job_id):
            indexed = self._index.fingerprint(job_id)
            if (loaded := self._lifecycle.load(Unit(job_id))) is not None:
                self._index.put(*loaded, counts={}, over=indexed)
            return loaded
        return None

    def _look_at(self, due: Due) -> None:
        unit = due.unit
        if due.stage == "queued" and self._lifecycle.dispatch.has(unit):
            return
        if (loaded := self._lifecycle.load(unit)) is None:
            self._index.unreserve(unit)
            return
        request, state = loaded
        if state.stage == "running" and state.number == due.number:  # otherwise its lease has not even begun
            self._lifecycle.move(request, unit, self._lifecycle.after_death(unit, state, _LOST))
        elif unit.part is None and (expires_at := expiry(request, state)) is not None and expires_at <= now():
            self._index.put(request, state, counts={})
            self._index.look_again(request.id)
            if not self.dependents(request.owner, request.id):
                self._lifecycle.delete(request.id)
        else:
            self._lifecycle.announce(request, unit, state)


@contextmanager
def _unless_unreadable(job_id: str) -> Iterator[None]:
    """A job that a newer release wrote is left for that release, and must not hold up the others."""
    try:
        yield
    except FormatError as error:
        log.warning("job cannot be read", extra={"job_id": job_id, "reason": str(error)})
