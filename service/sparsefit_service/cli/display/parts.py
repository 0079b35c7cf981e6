"""What the parts of the output share."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rich import box
from rich.table import Table

from sparsefit.report.wording import number, printable

Json = Mapping[str, Any]
COLOURS = {"ok": "green", "warning": "yellow", "unreliable": "red"}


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
        grid.add_row("-", printable(line))
    return grid
