"""A service for one command: in a temporary folder, on a free loopback port, behind a key that only it knows."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sparsefit.client.connection import Connection
from sparsefit_service.cli.environment import read_settings
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.supervisor import Supervisor
from sparsefit_service.settings import Settings
from sparsefit_workers.processes import Scratch

# Limits and the choice of runtime still apply, but a private service must never touch a shared one's queue or store.
_SHARED = ("SPARSEFIT_REDIS_URL", "SPARSEFIT_STORE_URL", "SPARSEFIT_DATA_DIR", "SPARSEFIT_API_KEYS")


@contextmanager
def private_service() -> Iterator[Connection]:
    """A client of a new service with one worker. The service and all that it stored are gone after the block."""
    read_settings(Settings)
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
        Supervisor(listener, environment, workers=1, embedded_in=folder, output=output, scratch=scratch) as supervisor,
    ):
        try:
            if not supervisor.wait_until_answering("/readyz"):
                raise CommandError("The private service did not get ready.", Exit.SERVICE)
        except CommandError as error:
            last_lines = "\n".join(log.read_text(errors="replace").splitlines()[-20:])
            raise CommandError(f"{error} Its log ends with:\n{last_lines}", error.status) from None
        watcher = threading.Thread(target=supervisor.keep_running, daemon=True)
        watcher.start()
        try:
            with Connection(supervisor.url, key, retry_seconds=30) as client:
                yield client
        finally:
            supervisor.stopping.set()
            watcher.join()
