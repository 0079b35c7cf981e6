"""Progress on stderr: a bar in a terminal, and a few plain lines in a log."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from sparsefit.report.wording import printable

LOG_SECONDS = 30


class ProgressView:
    def __init__(self, quiet: bool) -> None:
        console = Console(stderr=True)
        self._quiet = quiet
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
        )
        self._task = self._bar.add_task("", total=None)
        interactive = console.is_interactive and not quiet
        self._live = Live(self._bar, console=console, transient=True, redirect_stdout=False) if interactive else None
        self._step = ""
        self._logged: dict[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._live:
            self._live.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For printing to stdout, which would otherwise run into the bar."""
        self.__exit__()
        yield
        if self._live:
            self._live.start()

    @contextmanager
    def still(self, name: str) -> Iterator[None]:
        """A first step in which the bar does not move. Its thread would keep this process from forking."""
        if self._live:
            self._live.auto_refresh = False
        self.step(name)
        yield
        if self._live:
            self._live.stop()
            self._live.auto_refresh = True

    def step(self, name: str) -> None:
        """Begins something whose length is not known yet."""
        self._step = printable(name)
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(self._step, total=None)
        self._log(self._step, self._step)
        if self._live:
            self._live.start(refresh=True)

    def job(self, job: dict[str, Any]) -> None:
        progress = job["progress"]
        label = f"{self._step}: {printable(progress['phase'])}"
        self._bar.update(self._task, description=label, total=1, completed=progress["fraction"])
        topic = progress["phase"] if progress["phase"].startswith("compiling") else job["status"]
        self._log(self._step + topic, f"{label}, {progress['fraction']:.0%}")

    def preview(self, notes: Sequence[str]) -> None:
        """Keeps the notes in sight during the wait, so that a misread file costs seconds and not a whole fit."""
        if self._live:
            self._live.update(Group(*(Text(f"Note: {printable(note)}", style="dim") for note in notes[:6]), self._bar))

    def say(self, message: str) -> None:
        """A line that stays, even with --quiet."""
        print(f"sparsefit: {printable(message)}", file=sys.stderr, flush=True)

    def _log(self, topic: str, line: str) -> None:
        now = time.monotonic()
        if not (self._live or self._quiet) and now - self._logged.get(topic, -LOG_SECONDS) >= LOG_SECONDS:
            self._logged[topic] = now
            print(line, file=sys.stderr, flush=True)
