"""The API as a child of the supervisor, on a listening socket that it inherits."""

import gc
import logging
import os
import socket
import sys

from sparsefit_service.cli.imports import load_arrow_without_pandas, load_with_late_validators
from sparsefit_workers.fork_server import ForkServer
from sparsefit_workers.forks import NO_THREADS, can_fork


def main(descriptor: int, *, one_client: bool = False) -> None:
    gc.disable()  # imports leave little to collect, and looking for it takes a fifth of their time
    if sys.platform == "linux":
        os.environ.update(NO_THREADS)
    load_with_late_validators("fastapi")
    load_arrow_without_pandas()
    if one_client:  # who will use few of the routes, and one at a time
        load_with_late_validators("sparsefit_service.app")
    import uvicorn

    from sparsefit.errors import FormatError
    from sparsefit_service.app import create_app
    from sparsefit_service.http.connections import impatient_protocol
    from sparsefit_service.http.offload import answer_parent
    from sparsefit_service.settings import Settings
    from sparsefit_workers.errors import UnavailableError
    from sparsefit_workers.logs import configure_logging
    from sparsefit_workers.store import open_store

    forks = ForkServer(answer_parent) if can_fork() else None  # before any connection is made
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    settings = Settings()
    configure_logging(settings.log_level)
    logging.getLogger("uvicorn").setLevel(
        max(logging.WARNING, logging.root.level)
    )  # its chatter is named "uvicorn.error"
    try:
        open_store(settings.store_location).check_at_start()
    except (FormatError, UnavailableError) as error:
        sys.exit(f"sparsefit: {error}")
    config = uvicorn.Config(
        create_app(settings, forks),
        http=impatient_protocol(settings.stall_seconds),
        log_config=None,
        access_log=False,  # the app writes its own, without query strings
        server_header=False,
        timeout_graceful_shutdown=2,  # long polls would hold up a stop for a minute; their clients poll again
        timeout_keep_alive=75,  # above the 60 s for which proxies commonly keep an idle connection
    )
    gc.freeze()
    gc.enable()
    uvicorn.Server(config).run(sockets=[listener])


if __name__ == "__main__":
    main(int(sys.argv[1]))
