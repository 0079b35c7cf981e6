"""A service whose processes a check can kill one by one: an API and two workers, on a given Redis and store."""

import multiprocessing
import os
import runpy
import socket
import sys
import tempfile
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

from checks.servers import until
from sparsefit_workers.processes import Tether

WORKERS = 2

# Most of a start is imports. Processes that are forked from one that has made them let a check afford many kills.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["checks.cluster", "sparsefit_service.app", "sparsefit_service.cli.worker", "uvicorn"])


def _become(folder: Path, environment: dict[str, str], listener: socket.socket | None) -> None:
    """The API on `listener`, or else a worker, each by its real entrance."""
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    with (folder / "log").open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.argv[1:] = ["worker"] if listener is None else [str(listener.detach())]
    runpy.run_module("sparsefit_service" + ("" if listener is None else ".cli.api_process"), run_name="__main__")


class Member:
    """One process of the service. It does not outlive the check."""

    def __init__(self, folder: Path, environment: dict[str, str], listener: socket.socket | None = None) -> None:
        self.process: BaseProcess = _FORKS.Process(target=_become, args=(folder, environment, listener))
        self.process.start()
        self._tether = Tether()
        self._tether.tie(self.process.pid or 0)

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self._tether.cut()

    def children(self) -> list[psutil.Process]:
        """The processes that run a worker's job: its launcher's forks, which unlike guards have its name."""
        with suppress(psutil.Error):
            family = psutil.Process(self.process.pid).children(recursive=True)
            names = {process.pid: process.name() for process in family}
            return [child for child in family if names.get(child.ppid()) == names[child.pid] != "sh"]
        return []


class Cluster:
    def __init__(self, folder: Path, store: Path, redis_url: str) -> None:
        folder.mkdir()
        self.folder = folder.resolve()
        self.store = store
        self.repeated: list[str] = []  # why each request had to be sent again
        self._listener = socket.create_server(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.client = httpx.Client(base_url=url, timeout=120, trust_env=False)
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith("SPARSEFIT_")} | {
            "SPARSEFIT_STORE_URL": str(store),
            "SPARSEFIT_REDIS_URL": redis_url,
            "SPARSEFIT_LEASE_SECONDS": "3",
            "SPARSEFIT_MAX_ATTEMPTS": "1000",  # so that every job must succeed, however unlucky
            "SPARSEFIT_WORKER_CORES": "1",
            "TMPDIR": str(self.folder),
        }

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()
        for member in (self.api, *self.workers):
            member.process.terminate()
        for member in (self.api, *self.workers):
            member.process.join(60)
        self.kill_all()
        self._listener.close()

    def start(self) -> None:
        self.api = Member(self.folder, self._environment, self._listener)
        self.workers = [Member(self.folder, self._environment) for _ in range(WORKERS)]

    def ask(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Send a request as a patient client would: again after a broken connection or a 503."""

        def once() -> httpx.Response | None:
            try:
                response = self.client.request(method, path, **options)
            except httpx.TransportError:
                self.repeated.append(f"{method} cut off")
                return None
            if response.status_code == 503:
                self.repeated.append(f"{method} 503")
                return None
            return response.raise_for_status()

        return until(once, pause=0.2)

    def kill_all(self) -> None:
        for member in (self.api, *self.workers):
            member.kill()

    def kill_api(self) -> None:
        self.api.kill()
        self.api = Member(self.folder, self._environment, self._listener)

    def kill_worker(self, number: int) -> None:
        self.workers[number].kill()
        self.workers[number] = Member(self.folder, self._environment)

    def processes(self) -> list[int]:
        """Every live process of this service, orphans too: all of them work in its folder."""
        found = psutil.process_iter(["cwd"])
        return [process.pid for process in found if Path(process.info["cwd"] or "/").is_relative_to(self.folder)]
