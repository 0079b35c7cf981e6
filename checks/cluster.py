"""A service whose processes a check can kill one by one: an API, two workers and the embedded server."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

from sparsefit_workers.index.connection import connect
from sparsefit_workers.index.embedded import EmbeddedServer
from sparsefit_workers.processes import Child, module_command, stop

Answer = TypeVar("Answer")

WORKERS = 2
PATIENCE_SECONDS = 600


def until(condition: Callable[[], Answer | None], pause: float = 0.05) -> Answer:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (answer := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("The service did not recover.")
        time.sleep(pause)
    return answer


class Cluster:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.folder = folder.resolve()
        self.server = EmbeddedServer(self.folder)
        self.repeated: list[str] = []  # why each request had to be sent again
        self._listener = socket.create_server(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client = httpx.Client(base_url=url, timeout=120, trust_env=False)
        self._log = (self.folder / "log").open("ab")
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith("SPARSEFIT_")} | {
            "SPARSEFIT_DATA_DIR": str(self.folder),
            "SPARSEFIT_LEASE_SECONDS": "3",
            "SPARSEFIT_MAX_ATTEMPTS": "1000",  # so that every job must succeed, however unlucky
            "SPARSEFIT_WORKER_CORES": "1",
            "TMPDIR": str(self.folder),
        }

    def __enter__(self) -> Self:
        self.server.start()
        self.api = self._start_api()
        self.workers = [self._start_worker() for _ in range(WORKERS)]
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
        stop([self.api, *self.workers], 60)
        self.server.stop()
        self._listener.close()
        self._log.close()

    def ask(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Send a request as a patient client would: again after a broken connection or a 503."""

        def once() -> httpx.Response | None:
            try:
                response = self._client.request(method, path, **options)
            except httpx.TransportError:
                self.repeated.append(f"{method} cut off")
                return None
            if response.status_code == 503:
                self.repeated.append(f"{method} 503")
                return None
            return response.raise_for_status()

        return until(once, pause=0.2)

    def children(self, worker: Child) -> list[psutil.Process]:
        """The processes that run this worker's job: its launcher's forks, which unlike guards have its name."""
        with suppress(psutil.Error):
            parents = psutil.Process(worker.pid).children()
            return [child for parent in parents for child in parent.children() if child.name() == parent.name()]
        return []

    def kill_api(self) -> None:
        self.api.close()
        self.api = self._start_api()

    def kill_worker(self, number: int) -> None:
        self.workers[number].close()
        self.workers[number] = self._start_worker()

    def kill_redis(self, down_seconds: float) -> None:
        psutil.Process(self.server.pid).kill()
        until(lambda: not self.server.alive, pause=0.001)
        time.sleep(down_seconds)
        self.server.start()

    def flush_redis(self) -> None:
        with connect(self.server.url) as client:
            client.flushall()

    def processes(self) -> list[int]:
        """Every live process of this service, orphans too: all of them work in its folder."""
        found = psutil.process_iter(["cwd"])
        return [process.pid for process in found if Path(process.info["cwd"] or "/").is_relative_to(self.folder)]

    def _start_api(self) -> Child:
        descriptor = self._listener.fileno()
        return self._start("sparsefit_service.cli.api_process", str(descriptor), inherited=(descriptor,))

    def _start_worker(self) -> Child:
        return self._start("sparsefit_service", "worker")

    def _start(self, *command: str, inherited: tuple[int, ...] = ()) -> Child:
        places: dict[str, Any] = {"cwd": self.folder, "stdout": self._log, "stderr": self._log}
        return Child(module_command(*command), env=self._environment, pass_fds=inherited, **places)
