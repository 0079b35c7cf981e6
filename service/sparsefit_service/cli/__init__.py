"""The `sparsefit` command. A subcommand's libraries load only when it runs, so help and usage errors are instant."""

import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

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
