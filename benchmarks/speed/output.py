"""Markdown on stdout, a row at a time, and the same figures as JSON in a file."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.speed.services import Run


class Output:
    def __init__(self, path: Path, **about: Any) -> None:
        self._path, self._saved = path, about

    def table(self, title: str, *columns: str) -> None:
        print(f"\n## {title}\n")
        self.row(*columns)
        print("|---" * len(columns) + "|", flush=True)

    def row(self, *cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    def save(self, section: str, **figures: Any) -> None:
        """The file is whole after each row, so an interrupted run loses little."""
        self._saved.setdefault(section, []).append(figures)
        self._path.write_text(json.dumps(self._saved, indent=1, default=vars) + "\n")


def mean_seconds(runs: Sequence[Run]) -> float:
    return sum(run.seconds for run in runs) / len(runs)


def seconds(runs: Sequence[Run]) -> str:
    each = ", ".join(f"{run.seconds:.1f}" for run in runs)
    return each if len(runs) == 1 else f"{mean_seconds(runs):.1f} ({each})"


def verdicts(runs: Sequence[Run]) -> str:
    counts = Counter(run.verdict for run in runs)
    return runs[0].verdict if len(counts) == 1 else ", ".join(f"{count} {name}" for name, count in counts.items())


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f}" if size else ""
