"""Tethered processes that are forked and not started afresh, which spares them the second that imports take."""

import gc
import os
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from sparsefit_workers.processes import Scratch, Tethered

# Any thread makes forking unsafe. A BLAS pool would also size itself by the host and not the container.
NO_THREADS = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1"),
    "VECLIB_MAXIMUM_THREADS": "1",  # Accelerate, on macOS
    "JE_ARROW_MALLOC_CONF": "background_thread:false",  # pyarrow's jemalloc starts one when it is imported
}


def can_fork() -> bool:
    """Whether this process is known to have one thread, counting those of its libraries. Only Linux tells."""
    with suppress(OSError):
        return len(list(Path("/proc/self/task").iterdir())) == 1
    return False


class Fork(Tethered):
    """A `Child` that calls `main`, and exits with its answer. Make one only if `can_fork()`.

    `stdout` and `stderr` are descriptors. Without them, stdout is a pipe and stderr is this process's.
    """

    def __init__(
        self,
        main: Callable[[], int | None],
        *,
        env: Mapping[str, str],
        stdout: int | None = None,
        stderr: int = 2,
        orphan_grace: float = 0,
        scratch: Scratch | None = None,
        pass_fds: Sequence[int] = (),
    ) -> None:
        self.returncode = self.stdout = self.stderr = self._tether = None
        self._orphan_grace = orphan_grace
        kept = {*pass_fds, *([scratch.pipe.fileno()] if scratch else [])}
        (its_input, orders), (answers, its_output), (apart, not_yet_apart) = os.pipe(), os.pipe(), os.pipe()
        sys.stdout.flush()
        sys.stderr.flush()
        gc.freeze()  # or its first collection would copy every page that the two share
        # Until it has dropped this process's handlers, a signal would make the fork run this process's clean-up.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _run(main, env, (its_input, its_output if stdout is None else stdout, stderr), kept, mask)
            for descriptor in (its_input, its_output, not_yet_apart):
                os.close(descriptor)
            self.stdin, self.stdout = os.fdopen(orders, "wb", 0), os.fdopen(answers, "rb", 0)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        try:
            with os.fdopen(apart, "rb") as pipe:
                pipe.read()  # now it leads a group, which the tether can kill
            self._tie()
        except BaseException:
            self.stdin.close()  # without its line, it ends
            self.wait()
            raise
        self.tell("")

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def terminate(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGTERM)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            try:
                if (ended := os.waitpid(self.pid, options))[0]:
                    self.returncode = os.waitstatus_to_exitcode(ended[1])
            except ChildProcessError:  # SIGCHLD is ignored, so its status is lost
                self.returncode = 0
        return self.returncode


def _run(
    main: Callable[[], int | None], env: Mapping[str, str], streams: Sequence[int], kept: set[int], mask: set[int]
) -> NoReturn:
    status = 1
    try:
        os.setsid()
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        _keep_only(streams, kept)
        sys.stdout, sys.stderr = (open(number, "w", 1, errors="backslashreplace", closefd=False) for number in (1, 2))  # noqa: SIM115
        env = dict(env)
        os.environ.clear()
        os.environ.update(env)
        tempfile.tempdir = None
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if os.read(0, 1):  # it never runs untied
            status = main() or 0
    except SystemExit as request:
        status = request.code if isinstance(request.code, int) else int(request.code is not None)
        if isinstance(request.code, str):
            print(request.code, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _keep_only(streams: Sequence[int], kept: set[int]) -> None:
    """A guard acts when its pipe closes, so a fork must not hold the pipes of its parent's guards.

    The others are pointed nowhere and not closed, so that an inherited object cannot touch a new file of its number.
    """
    for number, stream in enumerate([os.dup(stream) for stream in streams]):
        os.dup2(stream, number)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(path.name) for path in Path("/proc/self/fd").iterdir()} - {0, 1, 2, nowhere, *kept}:
        os.dup2(nowhere, descriptor, inheritable=False)
