"""The one folder that `sparsefit analyze` writes."""

import json
import os
import re
from itertools import count
from pathlib import Path

from sparsefit.client.connection import Connection, Json
from sparsefit_service.cli.exits import CommandError, Exit

REPORT, REQUEST = "report.html", "request.json"
_DOWNLOADS: tuple[tuple[str, str, str, Json], ...] = (
    (REPORT, "fit", "report", {}),
    ("signals.csv", "fit", "signals", {"format": "csv"}),
    ("coefficients.csv", "fit", "summary", {"format": "csv"}),
    ("validation.csv", "validation", "pointwise", {"format": "csv"}),
    ("selection.csv", "selection", "sizes", {"format": "csv"}),
)


def check_folder(wanted: Path | None) -> None:
    """A folder that cannot be written should be known before the fit, not after it."""
    parent = Path() if wanted is None else next(path for path in (wanted, *wanted.parents) if path.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK | os.X_OK)):
        raise CommandError(f"Cannot write in {parent.resolve()}. Name another folder with --output.", Exit.BAD_INPUT)
    if parent == wanted and any(parent.iterdir()):
        raise CommandError(f"{wanted} is not empty. Name a new folder, so that nothing is overwritten.", Exit.BAD_INPUT)


def make_folder(wanted: Path | None, file: Path, target: str) -> Path:
    """Without a wish, one named after the file and the target. An earlier run's is never reused."""
    if wanted:
        wanted.mkdir(parents=True, exist_ok=True)
        return wanted
    stem = re.sub(r"\W+", "-", f"{file.name.partition('.')[0][:30]}-{target[:30]}").strip("-") or "analysis"
    for number in count(1):
        folder = Path(stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def write_request(folder: Path, request: Json) -> None:
    (folder / REQUEST).write_text(json.dumps(request, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def write_results(folder: Path, client: Connection, analysis: Json) -> None:
    """Those of each job that succeeded."""
    for name, kind, link, query in _DOWNLOADS:
        if (job := analysis[kind]) and job["status"] == "succeeded":
            client.download(job["links"][link], folder / name, **query)
