"""What the parts of the output share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rich import box
from rich.table import Table

from sparsefit.report.wording import number, printable

Json = Mapping[str, Any]
COLOURS = {"ok": "green", "warning": "yellow", "unreliable": "red"}
UNBROKEN_SPACE = "\ue000"  # stands for a space until the lines are wrapped, which rich does at any real one


def interval(row: Json) -> Iterator[str]:
    return (number(row[name]) for name in ("mean", "q5", "q95"))


def new_table(first: str, *others: str) -> Table:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True, border_style="dim")
    table.add_column(first, overflow="fold")
    for title in others:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def bullets(lines: Iterable[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row("-", _with_whole_flags(printable(line)))
    return grid


def _with_whole_flags(line: str) -> str:
    """A flag stays on one line with its value, so that it can be pasted."""
    flag = r"'--[^']*'|--[\w-]+ (?:'[^']*'|\S)+"
    return re.sub(flag, lambda found: found[0].replace(" ", UNBROKEN_SPACE), line)
