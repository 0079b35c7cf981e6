"""`sparsefit batch`: fit many targets of one table, and show a row for each. All of it goes through the API."""

import json
import os
import re
import signal
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sparsefit.client.connection import Connection, Json, ServiceError
from sparsefit.report.wording import printable
from sparsefit_service.cli import fit_request
from sparsefit_service.cli.calls import connect, refusal, upload, with_datasets
from sparsefit_service.cli.display.batch import show_batch
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.progress import ProgressView
from sparsefit_service.cli.tables import Tables

_LONGEST_FILE_STEM = 60  # characters, which may take four bytes each


@dataclass
class _Outcome:
    """What has been obtained so far. It is shown even if a later step fails, since a private service keeps nothing."""

    notes: list[str] = field(default_factory=list)
    job: Json | None = None
    summary: Json | None = None


def run(arguments: Namespace) -> Exit:
    api_key = os.environ.get("SPARSEFIT_API_KEY", "").strip()
    request = fit_request.batch_request(arguments)
    fit_request.check_service_options(arguments, api_key)
    fit_request.check_files(arguments, arguments.save_summary)
    tables = fit_request.tables(arguments)
    _check_folder(arguments.reports)
    if not arguments.url:  # nothing could read them
        request["keep_draws"] = False

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    outcome = _Outcome()
    try:
        with ProgressView(arguments.quiet) as view, connect(arguments, api_key, view, request) as client:
            datasets = [upload(client, view, tables, file) for file in (tables.data, *tables.sheets)]
            outcome.notes += [note for dataset in datasets for note in dataset["notes"]]
            data, *sheets = (dataset["id"] for dataset in datasets)
            view.step("Fitting")
            key = arguments.idempotency_key
            job = client.submit("/v1/batches", with_datasets(request, data, sheets), key and f"{key}/batch")
            outcome.notes += map(tables.about_job, job["notes"])
            view.preview(outcome.notes)
            try:
                job = _wait(client, view, job, arguments)
            finally:
                if job["done"] or not arguments.url:  # what a private service has finished would be lost
                    _collect(client, view, job, arguments, outcome)
    except ServiceError as error:
        raise refusal(error, tables.about_job(str(error), error.problem.get("column"))) from None
    finally:
        with suppress(BrokenPipeError):  # as after `| head`
            _show(outcome, tables, arguments)
    return _status(job, outcome.summary or {})


def _wait(client: Connection, view: ProgressView, job: Json, arguments: Namespace) -> Json:
    try:
        return client.wait(job, None if arguments.quiet else view.job)
    except KeyboardInterrupt:
        with suppress(ServiceError):
            job |= client.cancel(job, seconds=60)
            view.say("The batch was cancelled. The fits that had finished are kept.")
        raise
    except ServiceError:
        if arguments.url:
            view.say(f"The batch was accepted, and may still finish: {client.url}{job['links']['self']}")
        raise


def _collect(client: Connection, view: ProgressView, job: Json, arguments: Namespace, outcome: _Outcome) -> None:
    outcome.job, outcome.summary = job, client.get(job["links"]["summary"])
    try:
        if path := arguments.save_summary:
            client.download(job["links"]["summary"], path, format="csv")
        if path := arguments.reports:
            view.step(f"Writing the reports to {path}")
            path.mkdir(exist_ok=True)
            for stem, row in zip(file_stems(list(job["fits"])), outcome.summary["targets"], strict=True):
                if row["status"] == "succeeded":
                    client.download(f"/v1/fits/{row['fit']}/report", path / f"{stem}.html")
    except OSError as error:
        raise CommandError(f"Cannot write {path}: {error.strerror}.", Exit.SERVICE) from None


def file_stems(targets: list[str]) -> list[str]:
    """Names that any file system takes, and that stay apart where letter case does not count."""
    stems, taken = [], set()
    for target in targets:
        stem = first = re.sub(r"[^\w.+-]+", "_", target)[:_LONGEST_FILE_STEM].strip("._-") or "target"
        number = 1
        while stem.casefold() in taken:
            stem = f"{first}-{(number := number + 1)}"
        stems.append(stem)
        taken.add(stem.casefold())
    return stems


def _check_folder(folder: Path | None) -> None:
    """Reports of an earlier run would pass for those of targets that failed in this one."""
    if folder is None:
        return
    try:
        if folder.exists() and any(folder.iterdir()):
            raise CommandError(f"{folder} is not empty. Give --reports a new folder.", Exit.BAD_INPUT)
    except OSError as error:
        raise CommandError(f"Cannot write to {folder}: {error.strerror}.", Exit.BAD_INPUT) from None
    place = folder if folder.exists() else folder.parent
    if not (place.is_dir() and os.access(place, os.W_OK)):
        raise CommandError(f"Cannot write to {folder}: {place} is no folder that you may write in.", Exit.BAD_INPUT)


def _show(outcome: _Outcome, tables: Tables, arguments: Namespace) -> None:
    shared = map(tables.about_job, outcome.summary["notes"] if outcome.summary else ())
    notes = list(dict.fromkeys([*outcome.notes, *shared]))
    if outcome.summary and not arguments.json:
        show_batch(outcome.summary, notes, tables.about_job)
        return
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)
    if outcome.job and outcome.summary:
        print(json.dumps(outcome.job | {"summary": outcome.summary}, indent=2), flush=True)


def _status(job: Json, summary: Json) -> Exit:
    rows = summary["targets"]
    if job["status"] == "cancelled":
        raise CommandError("The batch was cancelled.", Exit.FAILED)
    if lacking := sum(row["status"] != "succeeded" for row in rows):
        raise CommandError(f"{lacking:,} of the {len(rows):,} targets could not be fitted.", Exit.FAILED)
    return Exit.UNRELIABLE if any(row["verdict"] == "unreliable" for row in rows) else Exit.OK
