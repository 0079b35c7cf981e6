"""The columns of `random_intercepts`."""

from collections.abc import Sequence

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.matrix import levels_in
from sparsefit.data.words import count, quote
from sparsefit.errors import InputError

FEW_LEVELS = 5


def read_groups(table: Table, columns: Sequence[str], rows: Index, notes: list[str]) -> dict[str, tuple[str, ...]]:
    """Each column's levels."""
    groups = {}
    for column in columns:
        labels, counts = levels_in(table, table.positions[column], rows)
        if len(labels) == 1:
            raise InputError(
                f"Column {quote(column)} has one value in all rows used, so its intercept is the model's own. "
                "Take it out of `random_intercepts`.",
                field="random_intercepts",
                column=column,
            )
        sizes = f"{counts.min():,} to " * bool(counts.min() < counts.max()) + count(int(counts.max()), "row")
        note = f"Each of the {len(labels):,} levels of {quote(column)} has an intercept of its own, and {sizes}."
        if counts.max() == 1:
            note += " Warning: with one row each, they are just more noise. Name the column that repeats."
        elif len(labels) < FEW_LEVELS:
            note += " So few say little about how much levels differ, so the prior has a large say in that."
        notes.append(note)
        groups[column] = tuple(labels)
    return groups
