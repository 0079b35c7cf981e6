"""Sharing the work after sampling among the job's cores. The pieces never depend on their number, so no result does."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from sparsefit.blas import thread_pool
from sparsefit.model.memory import MOST_THREADS

Value = TypeVar("Value")


class _AtOnce(Executor):
    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        future: Future[Value] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


ONE_CORE: Executor = _AtOnce()


@contextmanager
def threads(cores: int) -> Iterator[Executor]:
    """Only the caller may wait for a piece of work: a piece that waited for another could hold its thread for ever."""
    if cores < 2:
        yield ONE_CORE
        return
    with thread_pool(min(cores, MOST_THREADS)) as pool:
        yield pool
