"""A finished fit as text for a terminal."""

import io
import sys
from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.text import Text

from sparsefit_service.cli.display import assessments, effects, signals, trust
from sparsefit_service.cli.display.parts import UNBROKEN_SPACE, Json, bullets

WIDTH = 100


def show(jobs: Mapping[str, Json], diagnostics: Json, parameters: Json, notes: Sequence[str]) -> None:
    """The verdict comes last, where the eye is when the command ends."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    assessed = [jobs[kind]["result"] for kind in ("validation", "selection") if kind in jobs and jobs[kind]["result"]]
    fit = jobs["fit"]
    parts = [*effects.heading(fit), "", *signals.signals(fit, assessed), "", *effects.largest(fit, parameters)]
    for kind, section in (("validation", assessments.validation), ("selection", assessments.selection)):
        if kind in jobs and jobs[kind]["result"]:
            parts += ["", *section(jobs[kind])]
    if notes:
        parts += ["", Text("Notes", style="bold"), bullets(notes)]
    parts += ["", *trust.verdict(jobs["fit"]["result"], diagnostics)]

    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    with console.capture() as captured:
        for part in parts:
            console.print(part)
    print("\n".join(line.rstrip() for line in captured.get().replace(UNBROKEN_SPACE, " ").splitlines()), flush=True)
