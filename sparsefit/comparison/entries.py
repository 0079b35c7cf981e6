"""What a comparison needs of each fit, and whether the fits can be compared at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from sparsefit.assessment.validation.pointwise import Pointwise, part_rows_alike
from sparsefit.data.words import fold, quote
from sparsefit.errors import InputError
from sparsefit.results.files import Json
from sparsefit.results.fit import Fit

MOST_FITS = 12
LABELS = ascii_uppercase[:MOST_FITS]


@dataclass(frozen=True)
class Validated:
    id: str | None
    spec: Json
    result: Json
    rows: Pointwise | None  # None where its weights or groups went with the fit's table


@dataclass(frozen=True)
class Entry:
    fit: Fit
    id: str | None
    name: str | None
    validations: Sequence[Validated]  # newest first
    draws_dropped: bool = False


def check_count(keys: Sequence[object]) -> None:
    """`keys` tell the fits apart."""
    if not 2 <= len(keys) <= MOST_FITS:
        raise InputError(f"A comparison takes 2 to {MOST_FITS} fits, and was given {len(keys)}.", field="fits")
    for position, key in enumerate(keys):
        if (first := keys.index(key)) < position:
            raise InputError(f"Fits {first + 1} and {position + 1} are the same fit. Give each once.", field="fits")


def check_same_rows(entries: Sequence[Entry]) -> list[str]:
    """Raises InputError unless the fits explain the same values of the same rows. Returns notes on what is unsure."""
    first = entries[0]
    for label, entry in zip(LABELS[1:], entries[1:], strict=False):
        if fault := _what_differs(first.fit, entry.fit):
            raise InputError(
                f"Fits {_called('A', first)} and {_called(label, entry)} cannot be compared: {fault}", field="fits"
            )
    if len({entry.fit.result["provenance"]["data_hash"] for entry in entries}) == 1:
        return []
    return [
        "The fits are of different tables. Their rows agree in number and in the target, which is all that was "
        "checked: make sure that they are the same samples."
    ]


def _called(label: str, entry: Entry) -> str:
    return f"{label} ({given})" if (given := entry.name or entry.id) else label


def _what_differs(first: Fit, second: Fit) -> str | None:
    targets, counts = [fit.spec.target for fit in (first, second)], [fit.result["n_rows"] for fit in (first, second)]
    if fold(targets[0]) != fold(targets[1]):
        return f"one explains {quote(targets[0])} and the other {quote(targets[1])}. Give fits of one `target`."
    if first.fitted["row"] != second.fitted["row"] or counts[0] != counts[1]:
        sizes = f"{counts[0]:,} and {counts[1]:,}" if counts[0] != counts[1] else f"{counts[0]:,} each"
        return f"they used different rows ({sizes}). Fit one table with the same `where` and `missing`."
    if bool(first.spec.event) != bool(second.spec.event):
        return "only one takes the target as a time with censoring. Give both the same `event`."
    ours, theirs = np.array(first.fitted["y"]), np.array(second.fitted["y"])
    has_classes = first.encoding.classes or second.encoding.classes
    if not (part_rows_alike(ours, theirs) if has_classes else np.array_equal(ours, theirs)):
        return (
            "their rows have different values of the target. Fit one table, with its rows in the same order, and with "
            "the same `positive_class` if there is one."
        )
    return None
