"""The job layer as the API sees it. Every call names an owner, and sees only that owner's jobs and data sets.

Calls block and are thread-safe, except `poll`, which belongs to the event loop.
"""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from sparsefit_workers.errors import ConflictError, KeyReusedError, NotFoundError, UnavailableError
from sparsefit_workers.index import queue_full
from sparsefit_workers.jobs.metrics import exposition
from sparsefit_workers.jobs.reader import Reader, not_found, succeeded
from sparsefit_workers.jobs.readiness import Readiness, readiness
from sparsefit_workers.jobs.storage import Storage
from sparsefit_workers.jobs.submission import Member, store_request
from sparsefit_workers.logs import current_request_id
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.datasets import Datasets
from sparsefit_workers.store.details import rename
from sparsefit_workers.store.records import (
    Job,
    Json,
    Kind,
    Request,
    Source,
    State,
    Unit,
    digest,
    new_id,
    now,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Idempotency:
    """The caller's key, and a hash of the request as it was posted."""

    key: str
    fingerprint: str


class Jobs(Reader):
    def __init__(self, settings: WorkerSettings) -> None:
        super().__init__(settings)
        self.datasets = Datasets(self._lifecycle.store)
        self.storage = Storage(self._lifecycle, self._recovery)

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
            source = succeeded(self.get(owner, "fit", fit)).source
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
            raise not_found(kind, job_id)
        return self._shown(*loaded)

    def delete(self, owner: str, kind: Kind, job_id: str) -> None:
        """Stop a job and remove all of it. A batch takes its fits along, and a fit its validations and selections."""
        self.get(owner, kind, job_id)
        for doomed in (*self._recovery.dependents(digest(owner), job_id), job_id):
            self._lifecycle.delete(doomed)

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

    def _changed(self, owner: str, kind: Kind, job_id: str) -> Job:
        """Tell Redis of a job's new details."""
        request, state = self._stored(owner, kind, job_id)
        self._lifecycle.announce(request, Unit(job_id), state)
        return self.get(owner, kind, job_id)
