"""A service for one command: in a temporary folder, on a free loopback port, behind a key that only it knows."""

import gc
import logging
import os
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module

from sparsefit.client.connection import Connection, Json
from sparsefit_service.cli.environment import read_settings
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.imports import load_httpx, load_numpy
from sparsefit_service.cli.supervisor import Supervisor
from sparsefit_service.settings import Settings
from sparsefit_workers.forks import NO_THREADS, can_fork
from sparsefit_workers.processes import Scratch

# Limits and the choice of runtime still apply, but a private service must never touch a shared one's queue or store.
_SHARED = ("SPARSEFIT_REDIS_URL", "SPARSEFIT_STORE_URL", "SPARSEFIT_DATA_DIR", "SPARSEFIT_API_KEYS")
# What both the API and the launcher need.
_COMMON = ("sparsefit_workers.running.launcher_process", "sparsefit_workers.tasks.fit")


@contextmanager
def private_service(request: Json | None = None) -> Iterator[Connection]:
    """A client of a new service with one worker. The service and all that it stored are gone after the block.

    The engine that `request` is likely to use is loaded, or compiled, while the service starts and the files are read.
    """
    engine = _likely_engine(request or {}, read_settings(Settings).default_engine)
    fork = _load_for_forks()
    logging.getLogger(Supervisor.__module__).addHandler(logging.NullHandler())
    scratch = Scratch("sparsefit-")
    folder = scratch.path
    key = secrets.token_hex(24)
    environment = {name: value for name, value in os.environ.items() if name.upper() not in _SHARED}
    environment |= {"SPARSEFIT_DATA_DIR": str(folder), "SPARSEFIT_API_KEYS": f"private:{key}"}
    log = folder / "service.log"
    with (
        closing(scratch),
        log.open("ab") as output,
        socket.create_server(("127.0.0.1", 0)) as listener,
        Supervisor(
            listener,
            environment,
            workers=1,
            embedded_in=folder,
            output=output.fileno(),
            scratch=scratch,
            engines=[engine],
            fork=fork,
        ) as supervisor,
    ):
        try:
            if not supervisor.wait_until_answering("/readyz"):
                raise CommandError("The private service did not get ready.", Exit.SERVICE)
        except CommandError as error:
            last_lines = "\n".join(log.read_text(errors="replace").splitlines()[-20:])
            raise CommandError(f"{error} Its log ends with:\n{last_lines}", error.status) from None
        load_httpx()  # not earlier: until now, that would have taken a core from the API or the engine
        watcher = threading.Thread(target=supervisor.keep_running, args=[supervisor.stopping.wait], daemon=True)
        watcher.start()
        try:
            with Connection(supervisor.url, key, retry_seconds=30) as client:
                yield client
        finally:
            supervisor.stopping.set()
            watcher.join()
        supervisor.release_api()


def _likely_engine(request: Json, default: str) -> str:
    named = sampler.get("engine") if isinstance(sampler := request.get("sampler"), dict) else None
    return "stan" if (named or default) == "stan" else "gibbs"


def _load_for_forks() -> bool:
    """Import once what each of the service's processes would. False if they cannot be forked from this one."""
    if "numpy" in sys.modules or not can_fork():  # numpy reads the number of its threads when it is imported
        return False
    os.environ.update(NO_THREADS)
    if not sys.flags.safe_path:
        del sys.path[0]  # as for `module_command`: a `numpy.py` in the user's folder must not be imported
    gc.disable()
    try:
        load_numpy()
        for name in _COMMON:
            import_module(name)
    finally:
        gc.freeze()
        gc.enable()
    return True
