"""Looks up a step's `Surroundings`. Without Redis, it runs as if it were alone."""

from contextlib import suppress

from sparsefit.errors import FormatError
from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.index.entries import list_name, read_entry
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.store.records import Request
from sparsefit_workers.tasks.surroundings import MOST_SIBLINGS, Surroundings


def look_around(lifecycle: Lifecycle, request: Request, memory: int) -> Surroundings:
    found = Surroundings(memory=memory, timeout_seconds=lifecycle.settings.job_timeout_seconds)
    if request.fit is None:
        return found
    with suppress(UnavailableError, FormatError):
        found.workers = lifecycle.dispatch.workers()
        for kind in ("validation", "selection"):
            name = f"{list_name(request.owner, kind, fit=request.fit)}:all"
            jobs = (
                read_entry(entry, request.owner) for entry in lifecycle.index.page(name, "+", MOST_SIBLINGS + 1) or ()
            )
            found.siblings += [job.id for job in jobs if job is not None and job.id != request.id]
    return found
