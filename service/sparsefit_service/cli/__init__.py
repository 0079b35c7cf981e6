"""The `sparsefit` command. A subcommand's libraries load only when it runs, so help and usage errors are instant."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.exits import CommandError


def main(argv: Sequence[str] | None = None) -> int:
    arguments, extra = (parser := build_parser()).parse_known_args(argv)
    if extra:
        switch = extra[0].lower() in ("true", "false", "yes", "no")
        mend = ". A switch takes no value: write --comments or --no-comments, and so for the others." if switch else ""
        parser.error(f"unrecognized arguments: {' '.join(extra)}{mend}")
    try:
        gc.disable()  # imports leave little to collect
        command = import_module(f"{__name__}.{arguments.command}")
        gc.freeze()
        gc.enable()
        return int(command.run(arguments))
    except CommandError as error:
        print(f"sparsefit: {error}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def as_program() -> NoReturn:
    """Run `main` and exit. Unloading the libraries would take a twentieth of a small fit's time, and serves nobody."""
    status = main()
    if all(thread.daemon or thread is threading.current_thread() for thread in threading.enumerate()):
        with suppress(OSError, ValueError, AttributeError):  # Python's own exit deals with a closed or full stream
            atexit._run_exitfuncs()
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    sys.exit(status)
