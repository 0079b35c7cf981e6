"""The worker's end of the launcher."""

import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import orjson
import psutil

from sparsefit_workers.store.records import Progress

_STOP_SECONDS = 2


class Launcher:
    """Starts the process. `listen` keeps the attributes up to date."""

    def __init__(self, tasks: str, cores: int, s3: bool) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="sparsefit-worker-"))
        self.ready = False
        self.alive = True
        self.child: int | None = None
        self.progress: Progress | None = None
        self.exit_status: int | None = None
        self._unread = b""
        # A BLAS thread pool would make forking unsafe, and would size itself by the host and not the container.
        threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "sparsefit_workers.running",
                str(self.scratch),
                tasks,
                "s3" if s3 else "folder",
            ],
            env={**os.environ, **threads, "NUMBA_NUM_THREADS": str(cores)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the worker to act on
        )

    def start(self, folder: Path) -> None:
        self.child = self.progress = self.exit_status = None
        self._tell(folder.name)

    def listen(self, seconds: float) -> None:
        pipe = self._process.stdout
        if not self.alive or pipe is None or not select.select([pipe], [], [], seconds)[0]:
            return
        chunk = pipe.read(1 << 16)
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        for answer in map(orjson.loads, lines):
            self.ready = self.ready or "ready" in answer
            self.child = answer.get("started", self.child)
            if "progress" in answer:
                self.progress = Progress(*answer["progress"])
            if "exited" in answer:
                self.child, self.exit_status = None, answer["exited"]
        if not chunk:
            self.close()

    @property
    def busy(self) -> bool:
        """After `start`: whether the child has yet to end."""
        if self.alive and self._process.poll() is not None:
            self.close()
        return self.alive and self.exit_status is None

    def stop_child(self) -> None:
        self._tell("stop")
        deadline = time.monotonic() + _STOP_SECONDS
        while self.busy and time.monotonic() < deadline:
            self.listen(0.05)
        if self.busy:  # it may be compiling an engine, before it forks
            self.close()

    def child_exceeds(self, limit: int) -> bool:
        """Whether the child and its samplers use more than `limit` bytes."""
        with suppress(psutil.Error):
            if self.child is not None:
                child = psutil.Process(self.child)
                family = [child, *child.children(recursive=True)]
                if sum(process.memory_info().rss for process in family) > limit:
                    # Resident sizes are quick to read, but count a shared page once for each process.
                    sizes = [process.memory_full_info() for process in family]
                    return bool(sum(getattr(size, "pss", size.uss) for size in sizes) > limit)
        return False

    def close(self) -> None:
        if not self.alive:
            return
        self.alive = False
        if self.child is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.child, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            pipe.close()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _tell(self, command: str) -> None:
        if self.alive and self._process.stdin is not None:
            with suppress(BrokenPipeError):
                self._process.stdin.write(f"{command}\n".encode())
