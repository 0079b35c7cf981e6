"""`sparsefit fit`: upload a table, fit it, and show the result. All of it goes through the API."""

import json
import os
import signal
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field

from sparsefit.client.connection import BAD_INPUT, Connection, Json, ServiceError
from sparsefit.report.wording import printable
from sparsefit_service.cli import display, fit_request, flags
from sparsefit_service.cli.arguments import DRAWS_FORMATS
from sparsefit_service.cli.calls import connect, refusal, upload, with_datasets
from sparsefit_service.cli.display.trust import failed_checks
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.progress import ProgressView
from sparsefit_service.cli.selection_flags import ASSESSING
from sparsefit_service.cli.tables import TableFile, Tables

_STEPS = {"fit": "Fitting", "validation": "Validating", "selection": "Selecting"}


@dataclass
class Outcome:
    """What has been obtained so far. It is shown even if a later step fails, since a private service keeps nothing."""

    jobs: dict[str, Json] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    diagnostics: Json | None = None
    summary: Json | None = None
    errors: list[CommandError] = field(default_factory=list)


def run(arguments: Namespace) -> Exit:
    api_key = os.environ.get("SPARSEFIT_API_KEY", "").strip()
    request = fit_request.fit_request(arguments)
    assessments = fit_request.assessments(arguments)
    fit_request.check_service_options(arguments, api_key)
    fit_request.check_draws(arguments, request)
    fit_request.check_outputs(arguments)
    tables = fit_request.tables(arguments)

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    outcome = Outcome()
    try:
        with ProgressView(arguments.quiet) as view, connect(arguments, api_key, view, request) as client:
            session = Session(client, view, arguments, tables, outcome)
            session.fit(request)
            for kind, body in assessments.items():
                session.assess(kind, body)
            session.save_files()
    except ServiceError as error:
        outcome.errors.append(refusal(error, tables.about_job(str(error), error.problem.get("column"))))
    except CommandError as error:
        outcome.errors.append(error)
    finally:
        _show(outcome, arguments)
    if outcome.errors:
        raise CommandError("\nsparsefit: ".join(map(str, outcome.errors)), outcome.errors[0].status)
    unreliable = any(job["result"]["verdict"] == "unreliable" for job in outcome.jobs.values())
    return Exit.UNRELIABLE if unreliable else Exit.OK


@dataclass(frozen=True)
class Session:
    client: Connection
    view: ProgressView
    arguments: Namespace
    tables: Tables
    outcome: Outcome

    def fit(self, request: Json) -> None:
        data, *sheets = map(self._upload, (self.tables.data, *self.tables.sheets))
        request = with_datasets(request, data, sheets)
        job = self._run_job("fit", request)
        self.outcome.diagnostics = self.client.get(job["links"]["diagnostics"])
        if not self.arguments.json:
            self.outcome.summary = self.client.get(job["links"]["summary"], top=1)

    def assess(self, kind: str, request: Json) -> None:
        try:
            self._run_job(kind, {"fit": self.outcome.jobs["fit"]["id"]} | request)
        except ServiceError as error:
            if error.status not in BAD_INPUT:
                raise
            self.outcome.errors.append(
                refusal(error, f"The {kind} was refused. {flags.in_flags(str(error), ASSESSING)}")
            )
        except CommandError as error:
            self.outcome.errors.append(error)

    def save_files(self) -> None:
        arguments, links = self.arguments, self.outcome.jobs["fit"]["links"]
        draws_format = DRAWS_FORMATS[arguments.save_draws.suffix.lower()] if arguments.save_draws else None
        for path, route, query in (
            (arguments.report, "report", {}),
            (arguments.save_summary, "summary", {"format": "csv"}),
            (arguments.save_signals, "signals", {"format": "csv"}),
            (arguments.save_draws, "draws", {"format": draws_format}),
        ):
            if path:
                self.view.step(f"Writing {path}")
                try:
                    self.client.download(links[route], path, **query)
                except OSError as error:
                    self.outcome.errors.append(CommandError(f"Cannot write {path}: {error.strerror}.", Exit.SERVICE))

    def _upload(self, file: TableFile) -> str:
        dataset = upload(self.client, self.view, self.tables, file)
        self.outcome.notes += dataset["notes"]
        return str(dataset["id"])

    def _run_job(self, kind: str, request: Json) -> Json:
        self.view.step(_STEPS[kind])
        key = self.arguments.idempotency_key
        job = self.client.submit(f"/v1/{kind}s", request, key and f"{key}/{kind}")
        try:
            self._keep_notes(job)
            job = self.client.wait(job, None if self.arguments.quiet else self.view.job)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                self.client.cancel(job)
                self.view.say(f"The {kind} was cancelled.")
            raise
        except ServiceError:
            if self.arguments.url:
                self.view.say(f"The {kind} was accepted, and may still finish: {self.client.url}{job['links']['self']}")
            raise
        self._keep_notes(job)
        self.outcome.jobs[kind] = job
        if job["status"] != "succeeded":
            cause = f"failed. {self.tables.about_job(job['error']['detail'])}" if job["error"] else "was cancelled."
            raise CommandError("\n".join(map(printable, f"The {kind} {cause}".splitlines())), Exit.FAILED)
        return job

    def _keep_notes(self, job: Json) -> None:
        notes = self.outcome.notes
        reworded = map(self.tables.about_job, job["notes"])
        notes += [note for note in reworded if not any(old.endswith(note) for old in notes)]
        self.view.preview(notes)


def _show(outcome: Outcome, arguments: Namespace) -> None:
    fit = outcome.jobs.get("fit")
    try:
        if fit and outcome.diagnostics and outcome.summary:
            display.show(outcome.jobs, outcome.diagnostics, outcome.summary["parameters"], outcome.notes)
            return
        # Without the tables, a guess about the file must still be seen: it may be why a request was refused.
        for note in outcome.notes:
            print(f"Note: {printable(note)}", file=sys.stderr)
        if fit and arguments.json:
            others = {kind: job for kind, job in outcome.jobs.items() if kind != "fit"}
            print(json.dumps(fit | others, indent=2), flush=True)
        for advice in outcome.diagnostics["advice"] if outcome.diagnostics else ():
            print(f"Advice: {printable(flags.in_flags(advice))}", file=sys.stderr)
        for line in failed_checks(fit["result"]) if fit and fit["result"] else ():
            print(f"Failed check. {printable(line)}", file=sys.stderr)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
