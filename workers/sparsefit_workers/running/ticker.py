"""Work that must go on at a steady rate, whatever the worker's main thread is waiting for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sparsefit.errors import FormatError
from sparsefit_workers.errors import UnavailableError


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Call `action` in a thread, first after `seconds`, through any outage, until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            with suppress(UnavailableError, FormatError):
                action()

    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
