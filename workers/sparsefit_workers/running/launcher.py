"""The worker's end of the launcher."""

import logging
import os
import select
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import orjson
import psutil

from sparsefit_workers.descendants import outlasting_descendants
from sparsefit_workers.forks import NO_THREADS, Fork, can_fork
from sparsefit_workers.processes import Child, Scratch, Tethered, kill_group, module_command
from sparsefit_workers.store.records import Progress

log = logging.getLogger(__name__)

_STOP_SECONDS = 2
_COMPILING = "compiling the Gibbs engine, which takes about a minute and happens only once; other jobs need not wait"


class Launcher:
    """Starts the process. `listen` keeps the attributes up to date.

    It loads `engines` ahead of any job. `fork` is for a process that was loaded with `NO_THREADS`.
    """

    def __init__(self, tasks: str, cores: int, s3: bool, engines: Sequence[str] = (), fork: bool = False) -> None:
        self._scratch = Scratch("sparsefit-worker-")
        self.scratch = self._scratch.path
        self.ready = False
        self.loading = False
        self.alive = True
        self.child: int | None = None
        self.progress: Progress | None = None
        self.exit_status: int | None = None
        self._unread = b""
        self._compiling = False
        arguments = (str(self.scratch), tasks, "s3" if s3 else "folder", *engines)
        env = {**os.environ, **NO_THREADS, "NUMBA_NUM_THREADS": str(cores)}
        self._process: Tethered
        if fork and can_fork():
            from sparsefit_workers.running.launcher_process import main

            self._process = Fork(partial(main, *arguments), scratch=self._scratch, env=env)
        else:
            command = module_command("sparsefit_workers.running", *arguments)
            self._process = Child(command, scratch=self._scratch, env=env, stdout=subprocess.PIPE)

    def start(self, folder: Path) -> None:
        self.child = self.progress = self.exit_status = None
        self._process.tell(folder.name)

    def listen(self, seconds: float) -> None:
        pipe = self._process.stdout
        if not self.alive or pipe is None or not select.select([pipe], [], [], seconds)[0]:
            return
        chunk = pipe.read(1 << 16)
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        for answer in map(orjson.loads, lines):
            self.ready = self.ready or "ready" in answer
            self.loading = answer.get("loading", self.loading)
            self.child = answer.get("started", self.child)
            if "progress" in answer:
                self.progress = Progress(*answer["progress"])
            if answer.get("compiling") and not self._compiling:
                self._compiling = True
                log.warning(_COMPILING)
            if "exited" in answer:
                self.child, self.exit_status = None, answer["exited"]
        if not chunk:
            self.close()

    @property
    def busy(self) -> bool:
        """After `start`: whether the child has yet to end."""
        if self.alive and not self._process.check():
            self.close()
        return self.alive and self.exit_status is None

    def stop_child(self) -> None:
        self._process.tell("stop")
        deadline = time.monotonic() + _STOP_SECONDS
        while self.busy and time.monotonic() < deadline:
            self.listen(0.05)
        if self.busy:  # with no cache to write to, it compiles an engine before it forks
            self.close()

    def kill_child(self) -> None:
        """From any thread."""
        if (child := self.child) is not None:
            kill_group(child)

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
        with outlasting_descendants([self._process]):
            self.kill_child()
            self._process.close()
            self._scratch.close()
