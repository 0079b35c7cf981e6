"""Whether a job that is posted now would be accepted and run. Each part is tried, not merely reached."""

from dataclasses import dataclass, field

from sparsefit.errors import FormatError
from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.jobs.lifecycle import Lifecycle


@dataclass(frozen=True)
class Readiness:
    """`faults` says what is wrong with Redis and the store, and how to mend it."""

    queue: bool
    store: bool
    workers: int
    faults: list[str] = field(default_factory=list, compare=False)

    @property
    def ready(self) -> bool:
        return self.queue and self.store and self.workers > 0


def readiness(lifecycle: Lifecycle) -> Readiness:
    store, queue, workers, faults = False, False, 0, []
    try:
        lifecycle.store.probe()
        store = True
    except (UnavailableError, FormatError) as error:
        faults.append(str(error))
    try:
        workers = lifecycle.dispatch.workers()
        lifecycle.index.probe()
        queue = True
    except (UnavailableError, FormatError) as error:
        faults.append(str(error))  # the store's again, if its id was never read
    return Readiness(queue, store, workers, list(dict.fromkeys(faults)))
