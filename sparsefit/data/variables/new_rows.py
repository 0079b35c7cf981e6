"""New rows, encoded as the fit's own rows were."""

from dataclasses import replace

import numpy as np

from sparsefit.data.table import Table
from sparsefit.data.variables.cells import missing_cells, missing_error, require_finite, require_numbers
from sparsefit.data.variables.matrix import assemble
from sparsefit.data.variables.names import Names
from sparsefit.data.variables.request import TargetRules
from sparsefit.data.variables.target import check_support
from sparsefit.data.variables.variables import Encoding, Variables
from sparsefit.data.words import count, listing
from sparsefit.errors import InputError


def encode(table: Table, encoding: Encoding, family: TargetRules) -> Variables:
    """Every row of `table`, with columns matched by name. The target and the weights may be absent: y is then NaN."""
    required = [*encoding.penalized, *encoding.unpenalized]
    required += [column for column in (encoding.trials, encoding.offset) if column is not None]
    wanted = [*required, encoding.target, *([] if encoding.weights is None else [encoding.weights])]
    names, own = Names(table), set(wanted)
    source = {}
    for column in wanted:
        found = names.find(column)
        # With genes "Abc" and "ABC" in the fit, one must not stand in for the other.
        if found is not None and (found == column or found not in own):
            source[column] = found
        else:
            names.respelled.pop(column, None)
    if absent := [column for column in required if column not in source]:
        raise InputError(
            f"The new rows lack {count(len(absent), 'column')} that the fit used: {listing(absent)}. "
            f"Add {'it' if len(absent) == 1 else 'them'} to the table. {names.advice(absent[0])}",
            column=absent[0],
        )

    for column, found in source.items():
        if column not in encoding.levels and (column != encoding.target or encoding.positive_class is None):
            require_numbers(table, found, "Correct the cell.")
    needed = [source[column] for column in required]
    missing = missing_cells(table, needed)
    if missing.any():
        raise missing_error(missing, needed, "A prediction needs them all: fill them in, or remove those rows.")
    rows = np.arange(table.n_rows)
    require_finite(table, list(source.values()), rows)
    variables = assemble(table, encoding, rows, source)
    check_support(table, variables, family)
    weights = np.where(np.isnan(variables.weights), 1.0, variables.weights)
    return replace(variables, weights=weights, notes=tuple(names.notes()))
