"""The job layer as the API sees it. Every call names an owner, and sees only that owner's jobs and data sets.

Calls block and are thread-safe, except `poll`, which belongs to the event loop.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO

from sparsefit_workers.errors import ConflictError, KeyReusedError, NotFoundError, NotReadyError, UnavailableError
from sparsefit_workers.index import queue_full
from sparsefit_workers.index.connection import redis_url
from sparsefit_workers.index.entries import read_entry
from sparsefit_workers.index.watch import Watch
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.jobs.listing import Filters, Listing
from sparsefit_workers.jobs.metrics import exposition
from sparsefit_workers.jobs.readiness import Readiness, readiness
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.jobs.storage import Storage
from sparsefit_workers.jobs.submission import Member, store_request
from sparsefit_workers.logs import current_request_id
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.datasets import Datasets
from sparsefit_workers.store.details import job_details, rename
from sparsefit_workers.store.draws import minding_dropped_draws
from sparsefit_workers.store.records import (
    Job,
    Json,
    Kind,
    Page,
    Request,
    Source,
    State,
    Status,
    Unit,
    digest,
    is_job_id,
    new_id,
    now,
    plural,
)

log = logging.getLogger(__name__)

_RECHECK_SECONDS = 10  # a long poll's net under a message that was lost


@dataclass(frozen=True)
class Idempotency:
    """The caller's key, and a hash of the request as it was posted."""

    key: str
    fingerprint: str


class Jobs:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._lifecycle = Lifecycle(settings)
        self._ledger = self._lifecycle.ledger
        self._index = self._lifecycle.index
        self._recovery = Recovery(self._lifecycle)
        self._watch: Watch | None = None
        self.datasets = Datasets(self._lifecycle.store)
        self.storage = Storage(self._lifecycle, self._recovery)

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Listen for jobs that end, which `poll` needs, and take part in recovery."""
        self._watch = Watch(redis_url(self._settings), self._index)
        try:
            with self._recovery.running(doubt_the_index=True):
                yield
        finally:
            await self._watch.close()
            self.close()

    def close(self) -> None:
        self._lifecycle.redis.close()

    def submit(
        self,
        owner: str,
        kind: Kind,
        spec: Json,
        *,
        source: Source | None = None,
        fit: str | None = None,
        labels: Mapping[str, str] | None = None,
        name: str | None = None,
        notes: Iterable[str] = (),
        members: Mapping[str, Member] | None = None,
        keep_draws: bool = True,
        expected_bytes: int = 0,
        idempotency: Idempotency | None = None,
        analysis: Json | None = None,
    ) -> Job:
        """Accept a job on a `source`, or on a finished `fit`. When this returns, the request is in the store.

        A batch has `members`, by target.
        """
        if idempotency is not None and (earlier := self.replay(owner, kind, idempotency)) is not None:
            return earlier
        if fit is not None:
            source = _succeeded(self.get(owner, "fit", fit)).source
        if source is None:
            raise TypeError("a job needs a source or a fit")
        days = self._settings.retention_days
        request = Request(
            id=new_id(kind),
            kind=kind,
            owner=digest(owner),
            created_at=now(),
            spec=spec,
            source=source,
            fit=fit,
            labels=dict(labels or {}),
            notes=list(notes),
            key=None if idempotency is None else digest(owner, kind, idempotency.key),
            fingerprint=None if idempotency is None else digest(idempotency.fingerprint),
            retention_seconds=None if days is None else days * 86400,
            request_id=current_request_id(),
            name=name,
            keep_draws=keep_draws,
            expected_bytes=expected_bytes,
            fits={target: new_id("fit") for target in members or ()},
            analysis=analysis,
        )
        accepted = self._accept(owner, request, members or {})
        if idempotency is not None and accepted.id != request.id:
            return self._replayed(accepted, idempotency)
        log.info("job accepted", extra={"job_id": request.id})
        with suppress(UnavailableError):  # it is stored, so recovery will queue it
            self._lifecycle.announce(request, Unit(request.id), State())
        return Job.of(request, State())

    def replay(self, owner: str, kind: Kind, idempotency: Idempotency) -> Job | None:
        """The job that was accepted with this key, if there is one."""
        request = self._ledger.by_key(digest(owner, kind, idempotency.key))
        return None if request is None else self._replayed(request, idempotency)

    def check_room(self, owner: str) -> None:
        """Raise if the owner's share of the queue is full, before any work is spent on a request."""
        if self._index.unstarted(digest(owner)) >= self._settings.max_queue_length:
            raise queue_full(self._settings.max_queue_length)

    def get(self, owner: str, kind: Kind, job_id: str) -> Job:
        """Works without Redis too."""
        _check_id(kind, job_id)
        with suppress(UnavailableError):
            if (job := read_entry(self._index.get(job_id), digest(owner))) is not None:
                return job
        return self._from_store(owner, kind, job_id)

    async def poll(self, owner: str, kind: Kind, job_id: str, wait: float = 0.0) -> Job:
        """The job when it ends, or as it is after `wait` seconds."""
        if self._watch is None:
            raise RuntimeError("poll works only inside `async with jobs.serving()`")
        _check_id(kind, job_id)
        deadline = time.monotonic() + wait
        with self._watch.waiter(job_id) as ended:
            while True:
                ended.clear()
                job = None
                with suppress(UnavailableError):
                    job = read_entry(await self._watch.get(job_id), digest(owner))
                patience = 1 if job is None else _RECHECK_SECONDS
                job = job or await asyncio.to_thread(self._from_store, owner, kind, job_id)
                left = deadline - time.monotonic()
                if job.done or left <= 0:
                    return job
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, patience))

    def page(
        self,
        owner: str,
        kind: Kind,
        *,
        status: Status | None = None,
        label: tuple[str, str] | None = None,
        fit: str | None = None,
        name: str | None = None,
        cursor: str | None = None,
        limit: int = 50,
    ) -> Page[Job]:
        """Jobs that pass every filter, newest first. Without `name`, the cost depends on `limit` alone."""
        listing = Listing(self._index, self._recovery, digest(owner), kind)
        return listing.page(Filters(status, label, fit, name), cursor, limit)

    def rename(self, owner: str, kind: Kind, job_id: str, name: str | None) -> Job:
        first = self._stored(owner, kind, job_id)[0].name
        self._index.look_again(job_id)  # should this process die before Redis has heard
        rename(self._lifecycle.store, f"jobs/{job_id}", name, first)
        return self._changed(owner, kind, job_id)

    def cancel(self, owner: str, kind: Kind, job_id: str) -> Job:
        """Stop a job and keep its record. A job that has ended comes back unchanged."""
        self.get(owner, kind, job_id)
        self._index.trusted()  # without Redis, refuse before anything is written
        if (loaded := self._lifecycle.cancel(job_id)) is None:
            raise _not_found(kind, job_id)
        return self._shown(*loaded)

    def delete(self, owner: str, kind: Kind, job_id: str) -> None:
        """Stop a job and remove all of it. A batch takes its fits along, and a fit its validations and selections."""
        self.get(owner, kind, job_id)
        for doomed in (*self._recovery.dependents(digest(owner), job_id), job_id):
            self._lifecycle.delete(doomed)

    def files(self, job: Job) -> Callable[[str], BinaryIO]:
        """Opens the files of a job's result by name."""
        return minding_dropped_draws(self._ledger.opener(Unit(job.id), _succeeded(job).files or 0), job.id)

    def delete_dataset(self, owner: str, dataset_id: str) -> None:
        shelf = self.datasets.of(owner)
        dataset = shelf.get(dataset_id)
        if needing := self._recovery.once_rebuilt(lambda: self._index.bar(dataset.id)):
            raise ConflictError(f"{needing} needs this data set and has not ended. Wait for it, or cancel it.")
        try:
            shelf.remove(dataset)
        finally:
            with suppress(UnavailableError):
                self._index.unbar(dataset.id)

    def check_store(self) -> None:
        self._lifecycle.store.check()

    def readiness(self) -> Readiness:
        return readiness(self._lifecycle)

    def metrics(self) -> bytes:
        """In Prometheus's text format."""
        return exposition(self._index.census(), self._lifecycle.dispatch.workers())

    def _accept(self, owner: str, request: Request, members: Mapping[str, Member]) -> Request:
        self._index.reserve(request, self._settings.max_queue_length)
        accepted = None
        try:
            # Only now, when the reservation keeps them from being deleted.
            for dataset_id in request.source.ids:
                self.check_dataset(owner, dataset_id, request.fit)
            accepted = store_request(self._ledger, request, members)
        finally:
            if accepted is not request:
                with suppress(UnavailableError):
                    self._index.unreserve(Unit(request.id))
                    if accepted is None:  # the store may have taken the request and lost its answer
                        self._index.look_again(request.id)
        return accepted

    def check_dataset(self, owner: str, dataset_id: str, fit: str | None) -> None:
        """Raise unless the data set exists. For a job on a `fit`, its absence is a conflict."""
        try:
            self.datasets.of(owner).use(dataset_id)
        except NotFoundError:
            if fit is None:
                raise
            raise ConflictError(
                f"The data set {dataset_id} of {fit} has been deleted. Upload the same table again, to restore it."
            ) from None

    def _replayed(self, request: Request, idempotency: Idempotency) -> Job:
        if request.fingerprint != digest(idempotency.fingerprint):
            raise KeyReusedError(
                f"This Idempotency-Key was used for {request.id}, with another request. Give each its own key."
            )
        if (loaded := self._ledger.load(request.id)) is None:
            raise UnavailableError("The job with this idempotency key is being deleted. Try again.")
        if loaded[1].number == 0:  # its first post may have died before queueing it
            with suppress(UnavailableError):
                self._lifecycle.announce(request, Unit(request.id), loaded[1])
        return self._shown(*loaded)

    def _from_store(self, owner: str, kind: Kind, job_id: str) -> Job:
        return self._shown(*self._stored(owner, kind, job_id))

    def _shown(self, request: Request, state: State) -> Job:
        details = job_details(self._lifecycle.store, request, state)
        if request.fits and state.number:
            details = details.model_copy(update={"size_bytes": self._bytes_of_fits(request)})
        return Job.of(request, state, details=details)

    def _bytes_of_fits(self, batch: Request) -> int:
        with suppress(UnavailableError):
            if (indexed := read_entry(self._index.get(batch.id), batch.owner)) is not None:
                return indexed.size_bytes
        fits = filter(None, map(self._ledger.load, batch.fits.values()))
        return sum(job_details(self._lifecycle.store, *fit).size_bytes for fit in fits)

    def _changed(self, owner: str, kind: Kind, job_id: str) -> Job:
        """Tell Redis of a job's new details."""
        request, state = self._stored(owner, kind, job_id)
        self._lifecycle.announce(request, Unit(job_id), state)
        return self.get(owner, kind, job_id)

    def _stored(self, owner: str, kind: Kind, job_id: str) -> tuple[Request, State]:
        _check_id(kind, job_id)
        loaded = self._ledger.load(job_id)
        if loaded is None or loaded[0].owner != digest(owner):
            self.check_store()
            raise _not_found(kind, job_id)
        return loaded


def _check_id(kind: Kind, job_id: str) -> None:
    if not is_job_id(job_id, kind):
        raise _not_found(kind, "with this id")


def _not_found(kind: Kind, name: str) -> NotFoundError:
    return NotFoundError(f"There is no {kind} {name}. It may have been deleted: GET /v1/{plural(kind)} lists yours.")


def _succeeded(job: Job) -> Job:
    if not job.done:
        raise NotReadyError(f"{job.id} is {job.status}, and has no result yet. Poll it until `done` is true.")
    if job.status != "succeeded":
        raise NotReadyError(f"{job.id} has no result, because its status is {job.status}. Submit it again.")
    return job
