"""BLAS, the library behind matrix products, rounds differently on different numbers of threads.

A seed must give the same numbers on any host, so whatever computes a result holds it to one thread. The setting belongs
to the whole process. So the holders are counted, and only the last one to leave gives the threads back.
"""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_holders = 0
_before: dict[str, int | None] = {}  # each library's threads, by its file


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Holds may nest, and those of several threads may overlap."""
    global _holders
    with _lock:
        _limit()
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _give_back()


@contextmanager
def thread_pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that compute under a hold. Some builds of BLAS keep the setting for each thread, so each sets its own."""
    with one_blas_thread():
        pool = ThreadPoolExecutor(size, initializer=one_blas_thread()(lambda: None))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def _limit() -> None:
    for library in _libraries(len(sys.modules)):
        _before.setdefault(library.filepath, library.num_threads)
        _set(library, 1)


def _give_back() -> None:
    for library in _libraries(len(sys.modules)):
        if library.filepath in _before:
            _set(library, _before.pop(library.filepath))


def _set(library: LibController, threads: int | None) -> None:
    if threads in (None, library.num_threads):
        return
    # Some versions of threadpoolctl give OpenBLAS to the first thread that sets it, and silently ignore all others.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


@lru_cache(maxsize=1)
def _libraries(_imported: int) -> list[LibController]:
    """Finding them takes longer than a small fit, so it is repeated only after an import, which may have loaded one."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _unlock_in_fork() -> None:
    global _lock
    _lock = threading.Lock()  # the thread that may have held it is not in this process


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_fork)
