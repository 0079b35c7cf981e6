"""The room that an owner takes in the store, and dropping draws to free some."""

from functools import partial
from typing import NamedTuple

from sparsefit_workers.errors import ConflictError
from sparsefit_workers.index.entries import read_entry
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.store.datasets import Shelf
from sparsefit_workers.store.draws import drop_draws
from sparsefit_workers.store.records import Job, Unit, digest


class Usage(NamedTuple):
    stored_bytes: int
    dataset_bytes: int
    reserved_bytes: int


class Storage:
    def __init__(self, lifecycle: Lifecycle, recovery: Recovery) -> None:
        self._lifecycle = lifecycle
        self._recovery = recovery

    def usage(self, owner: str) -> Usage:
        results, reserved = self._recovery.once_rebuilt(partial(self._lifecycle.index.room_taken, digest(owner)))
        datasets = Shelf(self._lifecycle.store, digest(owner)).total_bytes()
        return Usage(results + datasets, datasets, reserved)

    def check_draws_unneeded(self, owner: str, fit: Job) -> None:
        for job_id in self._recovery.dependents(digest(owner), fit.id):
            job = read_entry(self._lifecycle.index.get(job_id), digest(owner))
            if job is not None and not job.done:
                raise ConflictError(f"{job.id} works on {fit.id} and has not ended. Wait for it, or cancel it.")

    def drop_draws(self, fit: Job, kept: bytes) -> None:
        """Of a fit that has succeeded. `kept` takes their place."""
        self._lifecycle.index.look_again(fit.id)  # should this process die before Redis has heard
        drop_draws(self._lifecycle.store, fit.id, fit.files or 0, kept)
        if (loaded := self._lifecycle.load(Unit(fit.id))) is not None:
            self._lifecycle.announce(loaded[0], Unit(fit.id), loaded[1])
