"""What a worker runs its attempts with: its share of the machine, and a launcher that is replaced when it dies."""

import logging
import time
from collections.abc import Sequence
from typing import Self

import psutil

from sparsefit_workers.running.attempt import Allowance
from sparsefit_workers.running.container import available_cores, memory_limit
from sparsefit_workers.running.launcher import Launcher
from sparsefit_workers.settings import WorkerSettings

log = logging.getLogger(__name__)


class Workplace:
    def __init__(self, settings: WorkerSettings, tasks: str, engines: Sequence[str] = (), fork: bool = False) -> None:
        self._engines = engines
        self._tasks = tasks
        self._s3 = settings.store_location.startswith("s3://")
        # Twice this process: the launcher is about as large.
        room = memory_limit() - 2 * psutil.Process().memory_info().rss
        cores = available_cores()
        self.allowance = Allowance(
            min(settings.worker_cores or cores, cores), min(settings.worker_memory or room, room)
        )
        self.launcher = Launcher(tasks, self.allowance.cores, self._s3, engines, fork)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.launcher.close()

    def is_ready(self, seconds: float) -> bool:
        """Whether an attempt can start. If not, this has waited for up to `seconds`."""
        self.launcher.listen(0 if self.launcher.ready else seconds)
        if not self.launcher.alive:
            time.sleep(seconds)
            log.warning("starting a new launcher")
            self.launcher = Launcher(self._tasks, self.allowance.cores, self._s3, self._engines)
        return self.launcher.ready
