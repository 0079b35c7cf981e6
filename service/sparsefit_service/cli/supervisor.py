"""Runs the queue's server, the API and the workers as child processes, and restarts any that dies."""

import http.client
import logging
import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.janitor import Janitor, find_processes, module_command, stop_processes
from sparsefit_workers.errors import ConflictError, JobsError
from sparsefit_workers.index.embedded import EmbeddedServer

TICK_SECONDS = 0.1
READY_SECONDS = 90
HANDOVER_SECONDS = 2
STEADY_SECONDS = 30
LONGEST_PAUSE_SECONDS = 10

log = logging.getLogger(__name__)


@dataclass
class Backoff:
    """The first restart is at once. A process that keeps dying young waits twice as long each time."""

    started: float = 0.0
    pause: float = 0.0
    due: float | None = None

    def is_due(self) -> bool:
        now = time.monotonic()
        if self.due is None:
            young = now - self.started < STEADY_SECONDS
            self.pause = min(max(2 * self.pause, 0.25), LONGEST_PAUSE_SECONDS) if young else 0
            self.due = now + self.pause
        if now < self.due:
            return False
        self.started, self.due = now, None
        return True


class Child:
    """A process in a session of its own, so that Ctrl-C reaches only the supervisor, which stops all in order."""

    def __init__(
        self, role: str, command: list[str], environment: Mapping[str, str], output: IO[bytes] | int, fds: list[int]
    ) -> None:
        self.role = role
        self._options = {"args": command, "env": environment, "stdout": output, "stderr": output, "pass_fds": fds}
        self.backoff = Backoff()
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.process = subprocess.Popen(**self._options, stdin=subprocess.DEVNULL, start_new_session=True)  # type: ignore[call-overload]

    def reap(self) -> int | None:
        """The exit status, if the process has just ended. What it left in its group ends too."""
        if self.process is None or self.process.poll() is None:
            return None
        ended, self.process = self.process, None
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(ended.pid, signal.SIGKILL)
        return ended.returncode


class Supervisor:
    """A whole service on `listener`. The children get their settings from `environment`, and log to `output`.

    The supervisor keeps the socket open, so while the API restarts, connections wait instead of being refused.
    `embedded_in` is the data folder if the queue's server is to run here. `scratch` is removed at the end.
    """

    def __init__(
        self,
        listener: socket.socket,
        environment: Mapping[str, str],
        *,
        workers: int,
        embedded_in: Path | None,
        output: IO[bytes] | int,
        scratch: Path | None = None,
    ) -> None:
        self.stopping = threading.Event()
        self._listener = listener
        self._scratch = scratch
        self._server = EmbeddedServer(embedded_in) if embedded_in else None
        self._server_backoff = Backoff()
        api = module_command("sparsefit_service.cli.api_process", str(listener.fileno()))
        self._children = [Child("API", api, environment, output, [listener.fileno()])]
        self._children += [
            Child("worker", module_command("sparsefit_service", "worker"), environment, output, [])
            for _ in range(workers)
        ]

    @property
    def address(self) -> tuple[str, int]:
        """Where this machine reaches the service."""
        host, port = self._listener.getsockname()[:2]
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port

    @property
    def url(self) -> str:
        host, port = self.address
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def __enter__(self) -> Self:
        self._janitor = Janitor(self._scratch)
        try:
            if self._server:
                self._start_server(self._server)
            for child in self._children:
                child.start()
                self._janitor.watch(self._pids())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        # The workers hand their jobs back through the queue, so its server goes last.
        try:
            stop_processes(find_processes(self._pids()))
            for child in self._children:
                child.reap()
            if self._server:
                self._server.stop()
        finally:
            self._listener.close()
            self._janitor.finish()

    def wait_until_answering(self, path: str) -> bool:
        """Whether `path` answered 200 in time. A child that dies this early would die again: that is an error."""
        deadline = time.monotonic() + READY_SECONDS
        while time.monotonic() < deadline and not self.stopping.is_set():
            for child in self._children:
                if (status := child.reap()) is not None:
                    raise CommandError(f"The {child.role} ended at its start, with status {status}.", Exit.SERVICE)
            connection = http.client.HTTPConnection(*self.address, timeout=1)
            with closing(connection), suppress(OSError, http.client.HTTPException):
                connection.request("GET", path)
                if connection.getresponse().status == http.HTTPStatus.OK:
                    return True
            time.sleep(TICK_SECONDS)
        return False

    def keep_running(self) -> None:
        """Restarts what dies, until `stopping` is set."""
        # Sleeping, not waiting on the event: a signal handler that sets it could find its lock held by this thread.
        while not self.stopping.is_set():
            try:
                self._restart_the_dead()
            except (JobsError, OSError) as error:
                log.error("A process could not be restarted", extra={"cause": str(error)})
            self._janitor.watch(self._pids())
            time.sleep(TICK_SECONDS)

    def _restart_the_dead(self) -> None:
        if self._server and not self._server.alive and self._server_backoff.is_due():
            log.warning("A process ended and is restarted", extra={"role": "queue"})
            self._server.start()
        for child in self._children:
            if (status := child.reap()) is not None:
                log.warning("A process ended and is restarted", extra={"role": child.role, "exit_status": status})
            if child.process is None and child.backoff.is_due():
                child.start()

    def _start_server(self, server: EmbeddedServer) -> None:
        # A service that was just told to stop takes a moment to leave the folder.
        deadline = time.monotonic() + HANDOVER_SECONDS
        while True:
            try:
                server.start()
                return
            except JobsError as error:
                if not isinstance(error, ConflictError) or time.monotonic() > deadline:
                    raise CommandError(error.detail, Exit.SERVICE) from None
            time.sleep(TICK_SECONDS)

    def _pids(self) -> list[int]:
        return [child.process.pid for child in self._children if child.process]
