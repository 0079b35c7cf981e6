"""From the arguments of `sparsefit fit` to requests, and the checks that need no service."""

import json
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from sparsefit.client.connection import fits_a_header, is_address
from sparsefit.model.families import FAMILY_NAMES
from sparsefit.report.wording import count
from sparsefit_service.cli import flags
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.flag_values import Flag, number
from sparsefit_service.cli.selection_flags import SELECTION
from sparsefit_service.cli.tables import TableFile, Tables

Json = dict[str, Any]


def _bad(message: str) -> CommandError:
    return CommandError(message, Exit.BAD_INPUT)


def fit_request(arguments: Namespace) -> Json:
    """The body for `/v1/fits`, less the ids of its data sets."""
    saved = read_spec(arguments.spec) if arguments.spec else {}
    request = flags.apply(flags.MODEL + flags.PRIOR + flags.SAMPLER, vars(arguments), saved)
    if "target" not in request:
        raise _bad("Name the column to explain with --target.")
    return _completed(request, arguments)


def batch_request(arguments: Namespace) -> Json:
    """The body for `/v1/batches`, less the ids of its data sets."""
    saved = read_spec(arguments.spec) if arguments.spec else {}
    saved.pop("target", None)  # so that a fit which went well can serve as the model for all
    request = flags.apply(flags.BATCH + flags.PRIOR + flags.SAMPLER, vars(arguments), saved)
    if "targets" not in request:
        raise _bad("Name the columns to explain with --targets, as a list or as a pattern in quotes: 'drug_*'.")
    return _completed(request, arguments)


def _completed(request: Json, arguments: Namespace) -> Json:
    if "family" not in request:
        raise _bad(
            "Give the target's distribution with --family: gaussian for a measurement, binomial for two classes, "
            f"one of {', '.join(FAMILY_NAMES[2:])}, or auto to have it told from the target."
        )
    if not arguments.samples:
        for flag in flags.JOIN + flags.SAMPLES_READING:
            if flag.field in arguments:
                raise _bad(f"{flag.option} is about a sample sheet. Give one with --samples.")
        if request.get("sample_sheet"):
            raise _bad(f"The fit in {arguments.spec} has a sample sheet. Give its file with --samples.")
        return request
    return request | {"sample_sheet": _joins(arguments, request.get("sample_sheet"))}


def _joins(arguments: Namespace, saved: Json | list[Json] | None) -> Json | list[Json]:
    """`sample_sheet`, less its data sets: a list for several sheets, or where the spec has one."""
    sheets = arguments.samples
    earlier = (saved if isinstance(saved, list) else [saved]) if saved else [{} for _ in sheets]
    if len(earlier) != len(sheets):
        raise _bad(
            f"The fit in {arguments.spec} has {count(len(earlier), 'sample sheet')}, and the command has "
            f"{len(sheets)}. Give each one's file with --samples, in the same order."
        )
    # One --unmatched at the end reads as a rule for the whole fit.
    rule = "sample_sheet.unmatched"
    only_last = rule in sheets[-1].given and not any(rule in sheet.given for sheet in sheets[:-1])
    shared = {rule: sheets[-1].given[rule]} if only_last else {}
    joins = [
        flags.apply(flags.JOIN, shared | sheet.given, {"sample_sheet": join})["sample_sheet"]
        for sheet, join in zip(sheets, earlier, strict=True)
    ]
    return joins if len(joins) > 1 or (saved and isinstance(saved, list)) else joins[0]


def read_spec(path: Path) -> Json:
    try:
        spec = json.loads(path.read_bytes(), parse_constant=number, parse_float=number)
    except OSError as error:
        raise _bad(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise _bad(f"{path} is not valid JSON ({error}).") from None
    if isinstance(spec, dict) and "spec" in spec:
        spec = spec["spec"]
    sheets = (spec.get("sample_sheet") or []) if isinstance(spec, dict) else None
    if not all(isinstance(sheet, dict) for sheet in (sheets if isinstance(sheets, list) else [sheets])):
        raise _bad(f"{path} must hold the JSON object of a request, or a job as --json prints it.")
    return dict(spec)


def tables(arguments: Namespace) -> Tables:
    paths = [arguments.file, *(sheet.path for sheet in arguments.samples)]
    if paths.count(Path("-")) > 1:
        raise _bad("Only one table can come from stdin. Give the others as files.")
    data = TableFile(arguments.file, table_source(arguments.file), read_options(arguments, flags.READING))
    sheets = [
        TableFile(sheet.path, table_source(sheet.path), read_options(Namespace(**sheet.given), flags.SAMPLES_READING))
        for sheet in arguments.samples
    ]
    return Tables(data, sheets)


def read_options(arguments: Namespace, table: tuple[Flag, ...]) -> Json:
    """The query of an upload. An empty list is sent as one empty value, since a query cannot hold it otherwise."""
    groups = flags.apply(table, vars(arguments), {})
    return {name: [""] if value == [] else value for group in groups.values() for name, value in group.items()}


def assessments(arguments: Namespace) -> dict[str, Json]:
    """The bodies, less `fit`, of the jobs that follow the fit, by their kind."""
    folding = flags.apply(flags.FOLDING, vars(arguments), {})
    if folding and not (arguments.select or arguments.validate == "kfold"):
        raise _bad(f"--{next(iter(folding))} applies only to --validate kfold and --select.")
    if folding.get("groups") and arguments.validate in ("loo", True):
        raise _bad("Leave-one-out cannot keep --groups together. Use --validate kfold.")
    if folding.get("folds", 2) < 2:
        raise _bad("--folds must be at least 2.")
    selecting = flags.apply(SELECTION, vars(arguments), {})
    for flag in SELECTION:
        if flag.field in selecting and not arguments.select:
            raise _bad(f"{flag.option} applies only to --select.")
    if not 0 <= selecting.get("tolerance", 0) < 1:
        raise _bad("--tolerance is a share, from 0 to below 1. For 1%, give 0.01.")
    if not 1 <= selecting.get("max_size", 1) <= 100:
        raise _bad("--max-size must be from 1 to 100.")
    requests = {}
    if arguments.validate:
        method = {} if arguments.validate is True else {"method": arguments.validate}
        requests["validation"] = method | (folding if arguments.validate == "kfold" else {})
    if arguments.select:
        requests["selection"] = folding | selecting
    return requests


def table_source(path: Path) -> Path | bytes:
    """A regular file is sent from the disk. A pipe can be read only once, so it is held in memory for any retry."""
    if path == Path("-"):
        return sys.stdin.buffer.read()
    try:
        with path.open("rb") as file:
            return path if path.is_file() else file.read()
    except OSError as error:
        raise _bad(f"Cannot read {path}: {error.strerror}.") from None


def check_draws(arguments: Namespace, request: Json) -> None:
    needed = arguments.save_draws or arguments.select or arguments.validate in ("loo", True)
    if needed and request.get("keep_draws") is False:
        raise _bad("--save-draws, --select and leave-one-out need the draws. Give --keep-draws, or leave them out.")


def check_outputs(arguments: Namespace) -> None:
    check_files(arguments, arguments.report, arguments.save_summary, arguments.save_signals, arguments.save_draws)


def check_files(arguments: Namespace, *outputs: Path | None) -> None:
    """A file that cannot be written should be known before the fit, not after it."""
    inputs = (arguments.file, arguments.spec, *(sheet.path for sheet in arguments.samples))
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise _bad(f"{path} is named twice, and would be overwritten. Choose another name for the output.")
        taken.add(path.resolve())
        if path.is_dir():
            raise _bad(f"{path} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise _bad(f"Cannot write {path}: there is no folder {path.parent}.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise _bad(f"Cannot write {path}: permission denied.")


def check_service_options(arguments: Namespace, api_key: str) -> None:
    if arguments.url is None:
        for name in ("retry_seconds", "idempotency_key"):
            if getattr(arguments, name) is not None:
                raise _bad(f"--{name.replace('_', '-')} applies only with --url.")
        return
    if not is_address(arguments.url):
        raise _bad("--url must be the service's address, such as http://127.0.0.1:8000.")
    for name, value in (("SPARSEFIT_API_KEY", api_key), ("--idempotency-key", arguments.idempotency_key or "")):
        if not fits_a_header(value):
            raise _bad(f"{name} travels in an HTTP header, so it must be printable ASCII with no spaces around it.")
