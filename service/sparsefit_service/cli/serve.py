"""`sparsefit serve`: the whole service on this machine."""

import errno
import logging
import os
import signal
import socket
import sys
from argparse import Namespace
from pathlib import Path

from sparsefit.errors import InputError
from sparsefit_service.cli.environment import read_settings
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.supervisor import Supervisor
from sparsefit_service.http.access import check_binding
from sparsefit_service.settings import Settings
from sparsefit_workers.logs import configure_logging
from sparsefit_workers.running.container import available_cores

log = logging.getLogger(__name__)


def run(arguments: Namespace) -> Exit:
    settings = read_settings(Settings, **({"data_dir": arguments.data_dir} if arguments.data_dir else {}))
    try:
        check_binding(arguments.host, settings)
    except InputError as error:
        raise CommandError(error.detail, Exit.BAD_INPUT) from None
    listener = _listen(arguments.host, arguments.port)
    data_dir = settings.data_dir.expanduser().absolute()
    if settings.redis_url is None or settings.store_url is None:
        _make_folder(data_dir)
    environment = {**os.environ, "SPARSEFIT_DATA_DIR": str(data_dir)}
    if arguments.workers > 1 and settings.worker_cores is None:
        environment["SPARSEFIT_WORKER_CORES"] = str(max(1, available_cores() // arguments.workers))
    environment["SPARSEFIT_WORKERS_ON_MACHINE"] = str(max(arguments.workers, settings.workers_on_machine))
    configure_logging(settings.log_level)

    supervisor = Supervisor(
        listener,
        environment,
        workers=arguments.workers,
        embedded_in=None if settings.redis_url else data_dir,
        output=sys.stderr.fileno(),
    )
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if not (number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN):  # under nohup
            signal.signal(number, lambda *_: supervisor.stopping.set())
    with supervisor:
        ready = supervisor.wait_until_answering("/readyz" if arguments.workers else "/healthz")
        if not supervisor.stopping.is_set():
            if not ready:
                log.warning("The service is not ready yet: /readyz says what it lacks")
            print(f"sparsefit is serving on {supervisor.url}", flush=True)
            if sys.stdout.isatty():
                print(f"Open {supervisor.url} in a browser, and stop it with Ctrl-C.", flush=True)
        supervisor.keep_running()
    return Exit.OK


def _listen(host: str, port: int) -> socket.socket:
    host = host.strip("[]")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:  # TypeError: a host name that cannot be encoded
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            message = f"Port {port} is in use. Stop what listens there, or choose another with --port."
        else:
            message = f"Cannot listen on {host}, port {port}: {error}. Check --host and --port."
        raise CommandError(message, Exit.SERVICE) from None


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        message = f"Cannot make the folder {folder}: {error.strerror}. Choose another with --data-dir."
        raise CommandError(message, Exit.BAD_INPUT) from None
