"""The calls of `Jobs` that change nothing. They ask Redis first, and the store where Redis cannot answer."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import BinaryIO

from sparsefit_workers.errors import NotFoundError, NotReadyError, UnavailableError
from sparsefit_workers.index.connection import redis_url
from sparsefit_workers.index.entries import read_entry
from sparsefit_workers.index.watch import Watch
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.jobs.listing import Filters, Listing
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.details import job_details
from sparsefit_workers.store.draws import minding_dropped_draws
from sparsefit_workers.store.records import (
    Job,
    Kind,
    Page,
    Request,
    State,
    Status,
    Unit,
    digest,
    is_job_id,
    plural,
)

_RECHECK_SECONDS = 10  # a long poll's net under a message that was lost


class Reader:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._lifecycle = Lifecycle(settings)
        self._ledger = self._lifecycle.ledger
        self._index = self._lifecycle.index
        self._recovery = Recovery(self._lifecycle)
        self._watch: Watch | None = None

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

    def files(self, job: Job) -> Callable[[str], BinaryIO]:
        """Opens the files of a job's result by name."""
        return minding_dropped_draws(self._ledger.opener(Unit(job.id), succeeded(job).files or 0), job.id)

    def check_store(self) -> None:
        self._lifecycle.store.check()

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

    def _stored(self, owner: str, kind: Kind, job_id: str) -> tuple[Request, State]:
        _check_id(kind, job_id)
        loaded = self._ledger.load(job_id)
        if loaded is None or loaded[0].owner != digest(owner):
            self.check_store()
            raise not_found(kind, job_id)
        return loaded


def _check_id(kind: Kind, job_id: str) -> None:
    if not is_job_id(job_id, kind):
        raise not_found(kind, "with this id")


def not_found(kind: Kind, name: str) -> NotFoundError:
    return NotFoundError(f"There is no {kind} {name}. It may have been deleted: GET /v1/{plural(kind)} lists yours.")


def succeeded(job: Job) -> Job:
    if not job.done:
        raise NotReadyError(f"{job.id} is {job.status}, and has no result yet. Poll it until `done` is true.")
    if job.status != "succeeded":
        raise NotReadyError(f"{job.id} has no result, because its status is {job.status}. Submit it again.")
    return job
