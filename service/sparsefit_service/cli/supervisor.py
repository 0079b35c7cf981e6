"""Runs the queue's server, the API and the workers as child processes, and restarts any that dies."""

import http.client
import logging
import socket
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from sparsefit_service.cli import api_process
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_workers.descendants import outlasting_descendants
from sparsefit_workers.errors import ConflictError, JobsError
from sparsefit_workers.forks import Fork, can_fork
from sparsefit_workers.index.embedded import EmbeddedServer
from sparsefit_workers.processes import Child, Scratch, Tethered, kill_group, module_command, stop

TICK_SECONDS = 0.1
ASKING_SECONDS = 0.01
READY_SECONDS = 90
HANDOVER_SECONDS = 2
STEADY_SECONDS = 30
LONGEST_PAUSE_SECONDS = 10
GRACE_SECONDS = 15
ORPHAN_GRACE_SECONDS = 3  # short: the embedded server ends with the supervisor, so a job may have no way back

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


@dataclass
class Role:
    """A place in the service, and the process that fills it."""

    name: str
    start: Callable[[], Tethered]
    fork: Callable[[], Tethered]
    child: Tethered | None = None
    backoff: Backoff = field(default_factory=Backoff)

    def reap(self) -> int | None:
        """The exit status, if the process has just ended."""
        if self.child is None or self.child.check():
            return None
        ended, self.child = self.child, None
        return ended.returncode


def _work_in_a_fork(engines: Sequence[str]) -> int:
    from sparsefit_service.cli import worker

    try:
        return worker.run(Namespace(data_dir=None, check=False, engines=engines), fork=True)
    except CommandError as error:
        print(f"sparsefit: {error}", file=sys.stderr)
        return error.status


class Supervisor:
    """A whole service on `listener`. The children get their settings from `environment`, and log to `output`.

    The supervisor keeps the socket open, so while the API restarts, connections wait instead of being refused.
    `embedded_in` is the data folder if the queue's server is to run here. `scratch` stays until all have ended.
    The workers load `engines` ahead of any job. With `fork`, which is for a private service, the first children are
    forks of this process.
    """

    def __init__(
        self,
        listener: socket.socket,
        environment: Mapping[str, str],
        *,
        workers: int,
        embedded_in: Path | None,
        output: int,
        scratch: Scratch | None = None,
        engines: Sequence[str] | None = None,
        fork: bool = False,
    ) -> None:
        self._fork = fork
        self._api_is_idle = False
        self.stopping = threading.Event()
        self._listener = listener
        self._server = EmbeddedServer(embedded_in, scratch) if embedded_in else None
        self._server_backoff = Backoff()
        api = module_command("sparsefit_service.cli.api_process", str(listener.fileno()))
        worker = ["worker", *([] if engines is None else ["--engines", *engines])]
        options: dict[str, Any] = {"stdout": output, "stderr": output, "orphan_grace": ORPHAN_GRACE_SECONDS}

        def role(name: str, command: list[str], main: Callable[[], int | None], *passed: int) -> Role:
            own: dict[str, Any] = options | {"env": environment, "scratch": scratch, "pass_fds": passed}
            return Role(name, partial(Child, command, **own), partial(Fork, main, **own))

        self._api = role("API", api, partial(api_process.main, listener.fileno(), one_client=True), listener.fileno())
        command, main = module_command("sparsefit_service", *worker), partial(_work_in_a_fork, engines or ())
        self._roles = [self._api, *(role("worker", command, main) for _ in range(workers))]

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
        try:
            if self._server:
                self._start_server(self._server)
            for role in self._roles:
                role.child = role.fork() if self._fork and can_fork() else role.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        children = [role.child for role in self._roles if role.child]
        with outlasting_descendants(children), self._listener, ExitStack() as last:
            if self._server:  # the workers hand their jobs back through it
                last.callback(self._server.stop)
            if self._api_is_idle and self._api.child:
                kill_group(self._api.child.pid)
            stop(children, GRACE_SECONDS)

    def release_api(self) -> None:
        """Spares the API's orderly stop, for a caller who is its only client and has no call under way."""
        self._api_is_idle = True

    def wait_until_answering(self, path: str) -> bool:
        """Whether `path` answered 200 in time. A child that dies this early would die again: that is an error."""
        deadline = time.monotonic() + READY_SECONDS
        while time.monotonic() < deadline and not self.stopping.is_set():
            for role in self._roles:
                if (status := role.reap()) is not None:
                    raise CommandError(f"The {role.name} ended at its start, with status {status}.", Exit.SERVICE)
            connection = http.client.HTTPConnection(*self.address, timeout=1)
            with closing(connection), suppress(OSError, http.client.HTTPException):
                connection.request("GET", path)
                if connection.getresponse().status == http.HTTPStatus.OK:
                    return True
            time.sleep(ASKING_SECONDS)
        return False

    def keep_running(self, pause: Callable[[float], object] = time.sleep) -> None:
        """Restarts what dies, until `stopping` is set.

        The main thread must not `pause` by waiting on the event: a signal handler that sets it could find it locked.
        """
        while not self.stopping.is_set():
            try:
                self._restart_the_dead()
            except (JobsError, OSError) as error:
                log.error("A process could not be restarted", extra={"cause": str(error)})
            pause(TICK_SECONDS)

    def _restart_the_dead(self) -> None:
        if self._server and not self._server.alive and self._server_backoff.is_due():
            log.warning("A process ended and is restarted", extra={"role": "queue"})
            self._server.start()
        for role in self._roles:
            if (status := role.reap()) is not None:
                log.warning("A process ended and is restarted", extra={"role": role.name, "exit_status": status})
            if role.child is None and role.backoff.is_due():
                role.child = role.start()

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
