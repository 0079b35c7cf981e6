"""The target: two labels as 0 and 1, and values that the family can have produced."""

import json

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.cells import cell_error, require_numbers
from sparsefit.data.variables.identifiers import is_mostly_numbers
from sparsefit.data.variables.matrix import levels_in
from sparsefit.data.variables.names import find_level
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.rules import TargetRules
from sparsefit.data.variables.variables import Variables
from sparsefit.data.words import fold, listing, looks_like_number, quote
from sparsefit.errors import InputError

_EVENTS = {"true", "t", "yes", "y", "+", "positive", "pos", "case", "tumor", "tumour", "cancer", "disease", "dead"}
_BASELINES = {"false", "no", "-", "negative", "neg", "control", "ctrl", "normal", "healthy", "benign", "alive", "wt"}

SEVERAL = 'use `family: "multinomial"`, or `family: "ordinal"` if they have an order'


def require_numeric_target(table: Table, spec: Request, target: str, rows: Index) -> None:
    j, mend = table.positions[target], "Correct the cell."
    if j in table.levels and spec.trials is None:
        if len(table.levels[j]) == 2:
            mend = "A target of two labels needs the binomial family."
        elif not is_mostly_numbers(table, j):
            mend = f"For labels, {SEVERAL}."
    require_numbers(table, target, mend, "target", rows)


def two_classes(table: Table, spec: Request, target: str, rows: Index, notes: list[str]) -> tuple[str, str] | None:
    """The labels that count as 0 and as 1, or None for a target that is used as numbers."""
    j = table.positions[target]
    labels, counts = levels_in(table, j, rows)
    if len(labels) == 1:
        raise one_value(target)
    if j not in table.levels and spec.positive_class is None:
        if len(labels) == 2 and labels != ["0", "1"]:
            raise InputError(
                f"The target {quote(target)} has the values {listing(labels)}, and the binomial family needs 0 and 1. "
                "Say which counts as 1 with `positive_class`, or name a column of `trials`.",
                field="target",
                column=target,
            )
        return None
    numbers = sum(map(looks_like_number, labels))
    if j in table.levels and numbers and spec.positive_class is None and is_mostly_numbers(table, j):
        require_numbers(table, target, "Correct the cell.", "target", rows)
    if len(labels) > 2:
        rarest = labels[int(np.argmin(counts))]
        cells = table.labels(j)
        commonest = {target: [labels[k] for k in sorted(np.argsort(-counts, kind="stable")[:2])]}
        raise cell_error(
            table,
            target,
            next(row for row in rows if cells[row] == rarest),
            f"is the rarest of {len(labels):,} labels, and the binomial family needs two. "
            f"Correct the labels, or keep the rows of two classes{such_as(commonest)}. To fit them all, {SEVERAL}.",
            "target",
        )
    if spec.positive_class is None:
        first, second = (_eventfulness(label, other) for label, other in (labels, labels[::-1]))
        positive = 0 if first > second else 1
    elif (found := find_level(spec.positive_class, labels)) is not None:
        positive = found
    else:
        raise InputError(
            f"`positive_class` is {quote(spec.positive_class)}, but the target's labels are {listing(labels)}.",
            field="positive_class",
            column=target,
        )
    zero, one = labels[1 - positive], labels[positive]
    notes.append(f"In the target {quote(target)}, {quote(one)} counts as 1 (`positive_class`) and {quote(zero)} as 0.")
    return zero, one


def such_as(where: dict[str, list[str]]) -> str:
    """Long labels are not quoted whole, so they get no example."""
    example = json.dumps(where, ensure_ascii=False)
    return f", as with `where: {example}`" if len(example) <= 160 and "`" not in example else " with `where`"


def check_support(table: Table, variables: Variables, family: TargetRules) -> None:
    """Raise at the first given value of the target that its family cannot produce."""
    encoding = variables.encoding
    given = np.flatnonzero(~np.isnan(variables.y))
    invalid = given[family.invalid(variables.y[given], variables.trials[given])]
    if invalid.size:
        binary = variables.encoding.trials is None and family.invalid(np.full(1, 2.0), np.ones(1))[0]
        graded = binary and 2 < np.unique(variables.y[given]).size <= 10
        raise cell_error(
            table,
            encoding.target,
            variables.rows[invalid[0]],
            f"does not suit the {family.name} family, which needs {family.support}. "
            "Correct the cell, or choose another family." + f" For several classes, {SEVERAL}." * bool(graded),
            "target",
        )


def check_variation(variables: Variables) -> None:
    if variables.times.size:  # every row may have an event
        return
    share = variables.y / variables.trials
    # With trials, equal shares strictly between 0 and 1 still hold both outcomes.
    if np.ptp(share) == 0 and (variables.encoding.trials is None or share[0] in (0, 1)):
        raise one_value(variables.encoding.target)


def copies_of_target(variables: Variables) -> list[str]:
    """The predictors that are the target again, up to a shift, a scale and rounding."""
    y = variables.times[:, 1] if variables.times.size else variables.y / variables.trials
    # In few rows, and among many columns, a perfect correlation comes by chance.
    if y.size < (6 if len(variables.names) < 100 else 12) or np.ptp(y) == 0:
        return []
    y = y - y.mean()
    y /= np.linalg.norm(y)
    copies = []
    step = max(1, (1 << 20) // y.size)
    for matrix, names in ((variables.x, variables.names), (variables.u, variables.unpenalized_names)):
        for start in range(0, len(names), step):
            block = matrix[:, start : start + step]
            block = block - block.mean(axis=0)
            norms = np.sqrt(np.einsum("ij,ij->j", block, block))
            copies += [names[start + k] for k in np.flatnonzero(np.abs(y @ block) > 0.9999 * norms)]
    return copies


def _eventfulness(label: str, other: str) -> int:
    """Above zero for a label that usually names the event, below zero for one that names its absence."""
    word, rest = fold(label), fold(other)
    negated = any(word == prefix + joint + rest for prefix in ("no", "non", "not", "un") for joint in ("", "-", "_"))
    return (word in _EVENTS) - (word in _BASELINES or negated)


def one_value(target: str) -> InputError:
    return InputError(
        f"The target {quote(target)} has only one value in the rows used, so there is nothing to fit. "
        "Choose another target, or add rows.",
        field="target",
        column=target,
    )
