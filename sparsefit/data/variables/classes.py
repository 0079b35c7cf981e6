"""A target of several classes."""

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.cells import cell_error
from sparsefit.data.variables.matrix import levels_in
from sparsefit.data.variables.names import find_level
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.target import one_value, such_as
from sparsefit.data.words import count, listing, looks_like_number, quote
from sparsefit.errors import InputError

MOST_CLASSES = 50


def read_classes(
    table: Table, request: Request, target: str, rows: Index, notes: list[str], *, ordered: bool
) -> tuple[str, ...]:
    """The labels in their order: that of `classes`, or else sorted. Ordered classes need `classes` unless numbers."""
    j = table.positions[target]
    labels, counts = levels_in(table, j, rows)
    if len(labels) == 1:
        raise one_value(target)
    if len(labels) > MOST_CLASSES:
        raise InputError(
            f"The target {quote(target)} has {len(labels):,} different values, and at most {MOST_CLASSES} can be "
            "classes. Merge some, or for a measurement choose another `family`.",
            field="target",
            column=target,
        )
    cells = table.labels(j)

    def first_row(label: str) -> int:
        return next(row for row in rows.tolist() if cells[row] == label)

    order = labels
    if request.classes is not None:
        order = _as_listed(labels, request.classes, notes)
        if unlisted := [label for label in labels if label not in order]:
            complaint = f"is missing from `classes`. Add it there, or keep the other rows{such_as({target: order})}."
            raise cell_error(table, target, min(map(first_row, unlisted)), complaint, "classes")
    elif ordered and j in table.levels:
        if not all(map(looks_like_number, labels)):
            raise InputError(
                f"The target {quote(target)} has the labels {listing(labels, 10)}, whose order cannot be told. "
                "List them from lowest to highest in `classes`.",
                field="classes",
                column=target,
            )
        order = sorted(labels, key=lambda label: float(label.replace(",", ".").replace("−", "-")))
    if lone := [labels[k] for k in np.flatnonzero(counts == 1)]:
        others = [label for label in order if label not in lone]
        keep = f", or keep the other rows{such_as({target: others})}" if len(others) > 1 else ""
        complaint = f"is the only row of its class, too few to learn the class from. Merge it with another{keep}."
        raise cell_error(table, target, first_row(lone[0]), complaint, "target")
    sizes = dict(zip(labels, counts.tolist(), strict=True))
    listed = (" < " if ordered else ", ").join(f"{quote(label)} ({count(sizes[label], 'row')})" for label in order)
    notes.append(f"The target {quote(target)} has the classes {listed}.")
    return tuple(order)


def _as_listed(labels: list[str], listed: tuple[str, ...], notes: list[str]) -> list[str]:
    found = [find_level(label, labels) for label in listed]
    order = [labels[k] for k in found if k is not None]
    if twice := [label for label in order if order.count(label) > 1]:
        raise InputError(f"`classes` has {quote(twice[0])} twice. Give each class once.", field="classes")
    if absent := [label for label, k in zip(listed, found, strict=True) if k is None]:
        notes.append(f"No row has {listing(absent)} of `classes`, so the model leaves that out.")
    return order
