"""`sparsefit compare`: fits of the same rows, side by side."""

import json
from argparse import Namespace
from pathlib import Path

from sparsefit.api import compare, load
from sparsefit.client.connection import ServiceError
from sparsefit.client.remote import Client
from sparsefit.comparison.value import Comparison, table_rows
from sparsefit.data.spreadsheet import csv_line
from sparsefit.errors import InputError
from sparsefit.report.wording import printable
from sparsefit_service.cli import display
from sparsefit_service.cli.display.comparison import comparison
from sparsefit_service.cli.exits import CommandError, Exit


def run(arguments: Namespace) -> Exit:
    try:
        compared = _compared(arguments)
        if arguments.json:
            print(json.dumps(compared.result, indent=2), flush=True)
        else:
            display.write(comparison(compared.result))
        if arguments.report:
            compared.report(arguments.report)
        if arguments.save_table:
            rows = table_rows(compared.result)
            lines = [csv_line(rows[0]), *(csv_line(row.values()) for row in rows)]
            arguments.save_table.write_text("".join(lines), encoding="utf-8", newline="")
    except InputError as error:
        raise CommandError(printable(error.detail), Exit.BAD_INPUT) from None
    except ServiceError as error:
        raise CommandError(printable(str(error)), Exit.SERVICE) from None
    except OSError as error:
        raise CommandError(
            f"Cannot write {error.filename or 'the output'}: {error.strerror}.", Exit.BAD_INPUT
        ) from None
    return Exit.OK


def _compared(arguments: Namespace) -> Comparison:
    fields = {} if arguments.level is None else {"level": arguments.level}
    if arguments.url:
        with Client(arguments.url) as client:
            return client.compare(arguments.fits, **fields)
    for folder in arguments.fits:
        if not Path(folder).is_dir():
            raise InputError(f"There is no folder {folder}. If that is the id of a fit, give its service with --url.")
        if arguments.fits.count(folder) > 1:
            raise InputError(f"{folder} is named twice. Give each fit once.")
    return compare({folder: load(folder) for folder in arguments.fits}, **fields)
