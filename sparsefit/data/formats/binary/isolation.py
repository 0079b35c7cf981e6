"""Runs a reader in a child process, with a budget of memory and processor time.

On a damaged file, the native libraries can crash, loop for ever, or ask for gigabytes. The budget starts small. It
grows only by what the file declares, after that has passed the limits.
"""

import faulthandler
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar

import psutil

from sparsefit.data.formats.signatures import Format, damaged
from sparsefit.data.options import Limits
from sparsefit.errors import InputError

Result = TypeVar("Result")

# Each is several times what the hungriest reader was seen to need.
START_BYTES, START_SECONDS = 256 << 20, 5.0
_BYTES_PER_BYTE, _SECONDS_PER_BYTE = 6, 1e-6
_BYTES_PER_CELL, _SECONDS_PER_CELL = 100, 2e-5
_BYTES_PER_COLUMN, _SECONDS_PER_COLUMN = 4000, 1e-3


class Aborted(InputError):
    """The reader ended its own process."""


class Budget:
    """What this process may still use. The system refuses it more memory, and ends it when its time is up."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._memory = psutil.Process().memory_info().vms
        self._unpacked = 0

    def take_shape(self, rows: int, columns: int) -> None:
        self.limits.check_shape(max(rows, 1), max(columns, 1))
        self.grant(
            columns * (rows * _BYTES_PER_CELL + _BYTES_PER_COLUMN),
            columns * (rows * _SECONDS_PER_CELL + _SECONDS_PER_COLUMN),
        )

    def take_bytes(self, size: int) -> None:
        """For bytes that are about to be unpacked. The limit is on their sum."""
        self._unpacked += size
        self.limits.check_bytes(self._unpacked)
        self.grant(size * _BYTES_PER_BYTE, size * _SECONDS_PER_BYTE)

    def grant(self, size: int, seconds: float) -> None:
        self._memory += size
        if sys.platform != "win32":
            import resource

            signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] + seconds)
            with suppress(ValueError, OverflowError):  # above the hard limit, which then holds
                resource.setrlimit(resource.RLIMIT_AS, (self._memory, resource.getrlimit(resource.RLIMIT_AS)[1]))


def contained(
    kind: Format, reader: Callable[[bytes, Any, Budget], Result], data: bytes, argument: Any, limits: Limits
) -> Result:
    """`reader(data, argument, budget)`. Its InputErrors pass, and any other failure counts as damage to the file."""
    ending: list[int] = []
    with (_forked if can_fork() else _started)((reader, data, argument, limits), ending) as answers:
        try:
            outcome, value = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            outcome, value = "died", None
    if outcome == "read":
        return value
    if outcome == "refused":
        error_type, fields = value
        error = error_type.__new__(error_type, fields["detail"])
        vars(error).update(fields)
        raise error
    if outcome == "failed":
        raise damaged(kind) from RuntimeError(value)
    if ending == [1]:
        raise RuntimeError("The process that reads the file could not start.")
    if ending == [-9]:
        raise MemoryError("The process that read the file was killed, perhaps for lack of memory.")
    raise Aborted(damaged(kind).detail) if ending == [-signal.SIGABRT] else damaged(kind)


def can_fork() -> bool:
    """A fork saves the second that a new interpreter takes, but would inherit the locks that other threads hold."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def _forked(order: tuple[Any, ...], ending: list[int]) -> Iterator[IO[bytes]]:
    ours, theirs = os.pipe()
    with os.fdopen(ours, "rb") as answers:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about idle native threads
                child = os.fork()
            if not child:
                answers.close()
                _answer(order, theirs)
        finally:
            os.close(theirs)
        try:
            yield answers
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            answers.close()
            with suppress(ChildProcessError):
                ending.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


@contextmanager
def _started(order: tuple[Any, ...], ending: list[int]) -> Iterator[IO[bytes]]:
    command = [sys.executable, "-P", "-c", f"import {__name__} as child; child._answer_parent()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as child:
        assert child.stdin and child.stdout
        try:
            with suppress(BrokenPipeError), child.stdin:
                pickle.dump(order, child.stdin, protocol=5)
            yield child.stdout
        except BaseException:
            child.kill()
            raise
    ending.append(child.returncode)


def _answer_parent() -> None:
    _answer(pickle.load(sys.stdin.buffer), os.dup(1))


def _answer(order: tuple[Any, ...], descriptor: int) -> None:
    """The whole life of a child. It never returns, so that a fork runs none of its parent's cleaning up."""
    try:
        reader, data, argument, limits = order
        try:
            _detach()
            budget = Budget(limits)
            budget.grant(START_BYTES + _BYTES_PER_BYTE * len(data), START_SECONDS + _SECONDS_PER_BYTE * len(data))
            outcome = "read", reader(data, argument, budget)
            budget.grant(psutil.Process().memory_info().rss, START_SECONDS)  # for the pickle
        except InputError as error:
            outcome = "refused", (type(error), vars(error))
        except BaseException:
            outcome = "failed", traceback.format_exc()
        with os.fdopen(descriptor, "wb") as answers:
            pickle.dump(outcome, answers, protocol=5)
    finally:
        os._exit(0)


def _detach() -> None:
    """No output, no core file, and none of the parent's handlers."""
    gc.disable()
    faulthandler.disable()
    warnings.simplefilter("ignore")
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for number in (signal.SIGPROF, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGPROF})
