"""Waiting for the processes below a child. Their guards end them a moment after it, and they cannot be `wait`ed for."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

from sparsefit_workers.processes import Tethered

_LONGEST_WAIT_SECONDS = 10


@contextmanager
def outlasting_descendants(children: Iterable[Tethered]) -> Iterator[None]:
    """For a block that ends `children`: it is left only when all that was below them has ended too."""
    descendants: list[psutil.Process] = []
    for child in children:
        if child.returncode is None:  # or its id may be another's by now
            with suppress(psutil.Error):
                descendants += psutil.Process(child.pid).children(recursive=True)
    yield
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    for process in descendants:
        while _runs(process) and time.monotonic() < deadline:
            time.sleep(0.002)


def _runs(process: psutil.Process) -> bool:
    """In a container without an init process, an orphan that has ended stays a zombie."""
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
