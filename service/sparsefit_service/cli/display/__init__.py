"""A finished fit as text for a terminal."""

import io
import os
import sys
from collections.abc import Iterable, Mapping, Sequence

from rich.console import Console, RenderableType
from rich.text import Text

from sparsefit_service.cli.display import assessments, effects, signals, trust
from sparsefit_service.cli.display.parts import UNBROKEN_SPACE, Json, bullets

WIDTH = 100


def show(jobs: Mapping[str, Json], diagnostics: Json, parameters: Json, notes: Sequence[str]) -> None:
    """The verdict comes last, where the eye is when the command ends."""
    assessed = [jobs[kind]["result"] for kind in ("validation", "selection") if kind in jobs and jobs[kind]["result"]]
    fit = jobs["fit"]
    parts = [*effects.heading(fit), "", *signals.signals(fit, assessed), "", *effects.largest(fit, parameters)]
    for kind, section in (("validation", assessments.validation), ("selection", assessments.selection)):
        if kind in jobs and jobs[kind]["result"]:
            parts += ["", *section(jobs[kind])]
    if notes:
        parts += ["", Text("Notes", style="bold"), bullets(notes)]
    parts += ["", *trust.verdict(jobs["fit"]["result"], diagnostics)]
    write(parts)


def write(parts: Iterable[RenderableType], to_stderr: bool = False) -> None:
    stream = sys.stderr if to_stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    with console.capture() as captured:
        for part in parts:
            console.print(part)
    lines = captured.get().replace(UNBROKEN_SPACE, " ").splitlines()
    try:
        print("\n".join(line.rstrip() for line in lines), file=stream, flush=True)
    except BrokenPipeError:  # as after `| head`, which must not end a run
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
