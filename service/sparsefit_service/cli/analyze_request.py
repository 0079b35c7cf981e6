"""From the arguments of `sparsefit analyze` to its request, and from a run to the file that repeats it."""

import json
import os
from argparse import Namespace
from pathlib import Path

from sparsefit.client.connection import Json
from sparsefit_service.cli import fit_request, flags
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_service.cli.repeats import Sheet
from sparsefit_service.cli.selection_flags import SELECTION
from sparsefit_service.cli.tables import Tables

STEPS = ("validation", "selection")
_OF_THE_JOB = ("fit", "labels", "name")


def read_arguments(arguments: Namespace) -> tuple[Json, Tables]:
    """The body for `/v1/analyses`, less its data sets and `files`. Flags win over what --spec has."""
    spec = fit_request.read_spec(arguments.spec) if arguments.spec else {}
    saved = json.loads(arguments.spec.read_bytes()) if arguments.spec else {}
    files = _saved_files(saved, arguments.spec)
    if arguments.file is None:
        if not files:
            raise _bad("Give the table's file, as in: sparsefit analyze table.csv --target status")
        paths = [arguments.spec.parent / file["name"] for file in files]
        arguments.file, arguments.samples = paths[0], arguments.samples or [Sheet(path, {}) for path in paths[1:]]
    if "family" not in spec:
        vars(arguments).setdefault("family", "auto")
    request = fit_request.fit_request(arguments) | _steps(arguments, saved)
    tables = fit_request.tables(arguments)
    for table, file in zip((tables.data, *tables.sheets), files, strict=False):
        table.options = {name: [""] if x == [] else x for name, x in file.get("read", {}).items()} | table.options
    name = request.get("name") or f"{request['target']} in {arguments.file.name}"[:200]
    return request | {"name": name}, tables


def _saved_files(saved: Json, path: Path) -> list[Json]:
    files = saved.get("files", [])
    if not isinstance(files, list) or not all(
        isinstance(file, dict) and isinstance(file.get("name"), str) and isinstance(file.get("read", {}), dict)
        for file in files
    ):
        raise _bad(f'In {path}, "files" must be a list such as [{{"name": "table.csv", "read": {{}}}}].')
    return files


def _steps(arguments: Namespace, saved: Json) -> Json:
    folding = {name: value or None for name, value in flags.apply(flags.FOLDING, vars(arguments), {}).items()}
    if vars(arguments).get("folds", 2) < 2:
        raise _bad("--folds must be at least 2.")
    selecting = flags.apply(SELECTION, vars(arguments), {})
    validation, selection = (_saved_step(saved, kind) for kind in STEPS)
    if arguments.validate and arguments.validate != (validation or {}).get("method"):
        validation = {"method": arguments.validate}
    if arguments.no_validate:
        validation = None
    if arguments.select is not None:
        selection = (selection or {}) if arguments.select else None
    by_folds = validation is not None and validation.get("method") != "loo"
    if selection is None and (selecting or (folding and not by_folds)):
        name = next(iter(selecting or folding)).replace("_", "-")
        raise _bad(f"--{name} has no effect without a selection{'' if selecting else ' or --validate kfold'}.")
    if folding.get("groups") and validation and not by_folds:
        raise _bad("Leave-one-out cannot keep --groups together. Use --validate kfold.")
    return {
        "validation": None if validation is None else validation | (folding if by_folds else {}),
        "selection": None if selection is None else selection | folding | selecting,
    }


def _saved_step(saved: Json, kind: str) -> Json | None:
    """Its fields. `fit --json` gives a whole job."""
    step = saved.get(kind, {})
    step = step.get("spec", step) if isinstance(step, dict) else step
    if not isinstance(step, dict | None):
        raise _bad(f'In the file of --spec, "{kind}" must be an object, or null to leave it out.')
    return step and {name: value for name, value in step.items() if name not in _OF_THE_JOB}


def described_files(tables: Tables) -> list[Json]:
    """`files`. A service is told no folder's name."""
    return [
        {"name": file.name.name[:255], "read": {name: [] if x == [""] else x for name, x in file.options.items()}}
        for file in (tables.data, *tables.sheets)
    ]


def repeatable(analysis: Json, tables: Tables, folder: Path) -> Json:
    """What --spec takes: every setting of each job, and the files by their paths from `folder`."""
    paths = (os.path.relpath(file.name.absolute(), folder.resolve()) for file in (tables.data, *tables.sheets))
    return {
        "files": [file | {"name": path} for file, path in zip(described_files(tables), paths, strict=True)],
        "spec": analysis["fit"]["spec"],
        **{kind: _saved_step({kind: analysis[kind] or analysis["requests"][kind]}, kind) for kind in STEPS},
    }


def _bad(message: str) -> CommandError:
    return CommandError(message, Exit.BAD_INPUT)
