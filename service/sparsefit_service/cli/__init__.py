"""The `sparsefit` command. A subcommand's libraries load only when it runs, so help and usage errors are instant."""

import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.exits import CommandError


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        return int(import_module(f"{__name__}.{arguments.command}").run(arguments))
    except CommandError as error:
        print(f"sparsefit: {error}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
