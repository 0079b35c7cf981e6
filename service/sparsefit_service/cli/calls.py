"""What `fit`, `batch` and `analyze` do alike: reach a service, upload a file, and pass a refusal on."""

import gc
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sparsefit.client.connection import BAD_INPUT, RETRY_SECONDS, Connection, Json, ServiceError
from sparsefit.report.wording import printable
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.progress import ProgressView
from sparsefit_service.cli.tables import TableFile, Tables


@contextmanager
def connect(arguments: Namespace, api_key: str, view: ProgressView, request: Json) -> Iterator[Connection]:
    if arguments.url:
        seconds = RETRY_SECONDS if arguments.retry_seconds is None else arguments.retry_seconds
        with Connection(arguments.url, api_key, retry_seconds=seconds, on_retry=view.say) as client:
            yield client
        return
    with ExitStack() as stack:
        with view.still("Starting"):
            gc.disable()  # imports leave little to collect
            from sparsefit_service.cli.private import private_service  # a client of another machine needs none of them

            gc.enable()
            client = stack.enter_context(private_service(request))
        yield client


def upload(client: Connection, view: ProgressView, tables: Tables, file: TableFile) -> Json:
    """The data set, with its notes in the command's words."""
    view.step(f"Reading {file.name}")
    try:
        dataset = client.upload(file.source, **file.options)
    except ServiceError as error:
        prefix = f"{file.name}: " if error.status in BAD_INPUT else ""
        raise refusal(error, prefix + tables.about_file(file, str(error))) from None
    file.columns = dataset["columns"]
    prefix = f"{file.name}: " if tables.sheets else ""
    return dataset | {"notes": [prefix + tables.about_file(file, note) for note in dataset["notes"]]}


def with_datasets(request: Json, data: str, sheets: list[str]) -> Json:
    """The request with the ids of its tables."""
    request, given = request | {"dataset": data}, [{"dataset": sheet} for sheet in sheets]
    if isinstance(joins := request.get("sample_sheet"), list) and given:
        request["sample_sheet"] = [join | sheet for join, sheet in zip(joins, given, strict=True)]
    elif given:
        request["sample_sheet"] = request["sample_sheet"] | given[0]
    return request


def refusal(error: ServiceError, message: str) -> CommandError:
    if error.status == 401:
        return CommandError("The service wants an API key that it knows. Put yours in SPARSEFIT_API_KEY.", Exit.SERVICE)
    return CommandError(printable(message), Exit.BAD_INPUT if error.status in BAD_INPUT else Exit.SERVICE)
