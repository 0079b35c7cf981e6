"""`sparsefit analyze`: from files and a target to an answer. The service makes the choices, through `/v1/plans`."""

import json
import os
import signal
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sparsefit.client.connection import Connection, Json, ServiceError
from sparsefit.report.wording import printable
from sparsefit_service.cli import analyze_request, calls, fit_request, flags, results_folder
from sparsefit_service.cli.display import answer, choices, write
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.progress import ProgressView
from sparsefit_service.cli.selection_flags import ASSESSING
from sparsefit_service.cli.tables import Tables

_STEPS = {"fit": "Fitting", "validation": "Validating", "selection": "Selecting"}


@dataclass
class Run:
    """What has been obtained so far. It is shown even if a later step fails, since a private service keeps nothing."""

    arguments: Namespace
    tables: Tables
    notes: list[str] = field(default_factory=list)
    analysis: Json | None = None
    diagnostics: Json | None = None
    folder: Path | None = None

    def plan(self, client: Connection, view: ProgressView, request: Json) -> Json:
        """Uploads the files, and shows the choices. Returns the request with its tables."""
        before = client.get("/v1/datasets", limit=1)["items"]
        files = (self.tables.data, *self.tables.sheets)
        datasets = [calls.upload(client, view, self.tables, file) for file in files]
        request, plan = self._ask(client, view, request, datasets)
        if plan["read_again"]:
            orientation, misread = plan["choices"][0], datasets[0]
            if all(misread["created_at"] > each["created_at"] for each in before):  # so nothing else can need it
                client.delete(f"/v1/datasets/{misread['id']}")
            self.tables.data.options |= {"orientation": orientation["value"]}
            datasets[0] = calls.upload(client, view, self.tables, self.tables.data)
            request, plan = self._ask(client, view, request, datasets)
            plan["choices"][0] = orientation
        self.notes += [self.tables.about_job(note) for note in plan["notes"] if not note.startswith("No `prior.p0`")]
        with view.paused():
            write(choices.chosen(plan["choices"], self.notes), to_stderr=self.arguments.json)
        self.notes = []
        if plan["question"]:
            raise CommandError(choices.question(plan["question"]), Exit.BAD_INPUT)
        return request

    def _ask(self, client: Connection, view: ProgressView, request: Json, datasets: list[Json]) -> tuple[Json, Json]:
        view.step("Choosing")
        self.notes = [note for dataset in datasets for note in dataset["notes"]]
        request = calls.with_datasets(request, datasets[0]["id"], [sheet["id"] for sheet in datasets[1:]])
        request["files"] = analyze_request.described_files(self.tables)
        return request, client.post("/v1/plans", request)

    def execute(self, client: Connection, view: ProgressView, request: Json) -> None:
        key = self.arguments.idempotency_key
        self.analysis = client.submit("/v1/analyses", request, key and f"{key}/analysis")
        try:
            self.folder = results_folder.make_folder(self.arguments.output, self.tables.data.name, request["target"])
            self._write_request()
            self.analysis = client.wait(self.analysis, None if self.arguments.quiet else _Steps(view).show)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                self.analysis = client.cancel(self.analysis)
                view.say("The analysis was cancelled.")
                self._collect(client, view)
            raise
        except ServiceError:
            if self.arguments.url:
                view.say(
                    f"The analysis was accepted, and may still finish: {client.url}/#/analyses/{self.analysis['id']}"
                )
            raise
        self._collect(client, view)

    def _collect(self, client: Connection, view: ProgressView) -> None:
        assert self.analysis
        if self.folder and (fit := self.analysis["fit"])["status"] == "succeeded":
            view.step(f"Writing {self.folder}")
            self.diagnostics = client.get(fit["links"]["diagnostics"])
            self._write_request()
            results_folder.write_results(self.folder, client, self.analysis)

    def _write_request(self) -> None:
        assert self.analysis and self.folder
        results_folder.write_request(self.folder, analyze_request.repeatable(self.analysis, self.tables, self.folder))

    def show(self) -> None:
        # A guess about a file may be why the request was refused.
        for note in self.notes:
            print(f"Note: {printable(note)}", file=sys.stderr)
        if self.analysis and self.diagnostics and self.folder:
            write(answer.answer(self.analysis, self.diagnostics, self.folder), to_stderr=self.arguments.json)
        if self.analysis and self.analysis["done"] and self.arguments.json:
            print(json.dumps(self.analysis | {"folder": str(self.folder)}, indent=2), flush=True)

    def status(self) -> Exit:
        assert self.analysis
        jobs = {kind: self.analysis[kind] for kind in _STEPS if self.analysis[kind]}
        if self.analysis["status"] != "succeeded":
            kind = next((kind for kind, job in jobs.items() if job["status"] == self.analysis["status"]), "analysis")
            error = self.analysis["error"]
            cause = f"failed. {self.tables.about_job(error['detail'])}" if error else "was cancelled."
            raise CommandError("\n".join(map(printable, f"The {kind} {cause}".splitlines())), Exit.FAILED)
        return Exit.UNRELIABLE if any(job["result"]["verdict"] == "unreliable" for job in jobs.values()) else Exit.OK


class _Steps:
    """Shows the progress of the first job that has not ended."""

    def __init__(self, view: ProgressView) -> None:
        self._view, self._kind = view, ""

    def show(self, analysis: Json) -> None:
        if kind := next((kind for kind in _STEPS if analysis[kind] and not analysis[kind]["done"]), None):
            if kind != self._kind:
                self._view.step(_STEPS[kind])
            self._kind = kind
            self._view.job(analysis[kind])


def run(arguments: Namespace) -> Exit:
    api_key = os.environ.get("SPARSEFIT_API_KEY", "").strip()
    fit_request.check_service_options(arguments, api_key)
    request, tables = analyze_request.read_arguments(arguments)
    results_folder.check_folder(arguments.output)

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    ongoing = Run(arguments, tables)
    expected = request | {"sampler": {"engine": "auto"} | request.get("sampler", {})}
    try:
        with ProgressView(arguments.quiet) as view, calls.connect(arguments, api_key, view, expected) as client:
            ongoing.execute(client, view, ongoing.plan(client, view, request))
    except ServiceError as error:
        raise calls.refusal(error, _in_flags(error, tables)) from None
    except OSError as error:
        raise CommandError(f"Cannot write {error.filename or 'the results'}: {error.strerror}.", Exit.SERVICE) from None
    finally:
        ongoing.show()
    return ongoing.status()


def _in_flags(error: ServiceError, tables: Tables) -> str:
    kind = (error.problem.get("field") or "").partition(".")[0]
    if kind in analyze_request.STEPS:
        return flags.in_flags(str(error).replace(f"`{kind}.", "`"), ASSESSING)
    return tables.about_job(str(error), error.problem.get("column"))
