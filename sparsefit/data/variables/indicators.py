"""Counts the indicators of all categorical columns before they are made: a small table can have very many."""

from collections.abc import Callable
from dataclasses import dataclass

import psutil

from sparsefit.data.variables.variables import Encoding
from sparsefit.data.words import count, listing
from sparsefit.errors import InputError

_FEW_CELLS = 1_000_000
_LEAST_BYTES = 24  # of a cell, as a variable, in the design and in an engine


@dataclass(frozen=True)
class Indicators:
    rows: int
    count: int
    columns: list[str]  # from which they come, those with the most levels first

    @property
    def least_bytes(self) -> int:
        return _LEAST_BYTES * self.rows * self.count

    def complaint(self, needed: int, limit: str) -> str:
        return (
            f"The levels of {count(len(self.columns), 'categorical column')} ({listing(self.columns)}) make "
            f"{self.count:,} indicators, which for {self.rows:,} rows would need at least {needed / 2**30:,.1f} GiB, "
            f"and {limit}. Take measurements out of `categorical`, and leave out columns with many levels."
        )


def weigh_indicators(encoding: Encoding, rows: int, weigh: Callable[[Indicators], None] | None) -> None:
    """Raises InputError if they cannot fit this machine. `weigh` may hold them to a lower limit first."""
    widths = {column: len(encoding.indicated(column)) for column in encoding.levels}
    found = Indicators(rows, sum(widths.values()), sorted(widths, key=lambda column: -widths[column]))
    if rows * found.count <= _FEW_CELLS:
        return
    if weigh:
        weigh(found)
    if found.least_bytes > (memory := psutil.virtual_memory().total):
        limit = f"this machine has {memory / 2**30:,.1f} GiB"
        raise InputError(found.complaint(found.least_bytes, limit), field="categorical", column=found.columns[0])
