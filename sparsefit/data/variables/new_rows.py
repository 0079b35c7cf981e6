"""New rows, encoded as the fit's own rows were."""

from dataclasses import replace

import numpy as np

from sparsefit.data.table import Table
from sparsefit.data.variables.cells import missing_cells, missing_error, require_finite, require_numbers
from sparsefit.data.variables.matrix import assemble
from sparsefit.data.variables.missing import some_rows
from sparsefit.data.variables.names import Names, find_level
from sparsefit.data.variables.preprocessed import before_preprocessing, preprocess_like
from sparsefit.data.variables.retyping import retyped
from sparsefit.data.variables.rules import TargetRules
from sparsefit.data.variables.sample_ids import id_column, sample_ids
from sparsefit.data.variables.target import check_support
from sparsefit.data.variables.variables import Encoding, Variables
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError


def encode(table: Table, fitted: Encoding, family: TargetRules) -> Variables:
    """Every row of `table`, with columns matched by name. The target and the weights may be absent: y is then NaN."""
    encoding, steps = before_preprocessing(fitted), fitted.preprocessing
    required = [*encoding.penalized, *encoding.unpenalized]
    required += [column for column in (encoding.trials, encoding.offset) if column is not None]
    optional = (encoding.target, encoding.weights, encoding.event, encoding.entry, *encoding.groups)
    wanted = [*required, *filter(None, optional)]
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
        why = "" if absent[0] in fitted.columns else " Its preprocessing combines each value with the sample's others."
        raise InputError(
            f"The new rows lack {count(len(absent), 'column')} that the fit used: {listing(absent)}.{why} "
            f"Add {'it' if len(absent) == 1 else 'them'} to the table. {names.advice(absent[0])}",
            column=absent[0],
        )

    rows, notes = np.arange(table.n_rows), names.notes()
    labelled = {*encoding.levels, *encoding.groups, encoding.event, *[encoding.target] * bool(encoding.target_labels)}
    numbers = [found for column, found in source.items() if column not in labelled]
    table = retyped(table, rows, numbers, notes)
    for found in numbers:
        require_numbers(table, found, "Correct the cell.")
    if encoding.classes_chosen and encoding.target in source:
        table = _without_other_classes(table, source[encoding.target], encoding, family, notes)
    imputed = set(encoding.numbers if steps and steps.imputes else ())
    needed = [source[column] for column in required if column not in imputed]
    if (missing := missing_cells(table, needed, rows)).any():
        raise missing_error(missing, needed, "A prediction needs them all: fill them in, or remove those rows.", rows)
    require_finite(table, list(source.values()), rows)
    raw = assemble(table, encoding, rows, source)
    check_support(table, raw, family)
    if (gaps := np.isnan(raw.x).sum(axis=1)).any():
        notes.append(
            f"Filled in {count(int(gaps.sum()), 'missing value')} as the fit did. Row {gaps.argmax() + 1} has the "
            f"most: {gaps.max():,} of {len(imputed):,}. Intervals do not allow for that."
        )
    for column, unseen in zip(encoding.groups, (raw.groups < 0).sum(axis=0).tolist(), strict=True):
        if unseen:
            notes.append(
                f"{count(unseen, 'row')} had no level of {quote(column)} that the fit has seen, so the prediction is "
                "an average over all the intercepts that a new level may have."
            )
    weights = np.where(np.isnan(raw.weights), 1.0, raw.weights)
    return replace(preprocess_like(raw, fitted), weights=weights, notes=tuple(notes))


def ids_of(table: Table, fitted: Encoding) -> list[str | None]:
    """Each new row's id: from the column that had the fit's, or else from the one that seems to hold them."""
    column = fitted.sample_id
    if column not in table.positions:
        column = id_column(table, before_preprocessing(fitted).columns)
    return sample_ids(table, column, np.arange(table.n_rows))


def _without_other_classes(
    table: Table, target: str, encoding: Encoding, family: TargetRules, notes: list[str]
) -> Table:
    """A row of a class that `where` left out of the fit is still predicted, with its target taken as not given."""
    j = table.positions[target]
    if not (classes := encoding.target_labels):
        other = family.invalid(table.values[:, j], np.ones(table.n_rows)) & (not (encoding.trials or encoding.event))
    else:
        labels = table.labels(j)
        unknown = {label for label in set(labels) if label is not None and find_level(label, classes) is None}
        other = np.array([label in unknown for label in labels])
    other &= ~np.isnan(table.values[:, j])
    if not other.any():
        return table
    notes.append(f"No log density is given for {some_rows(np.flatnonzero(other), 'of a class that the fit left out')}.")
    values = np.array(table.values, order="F")
    values[other, j] = np.nan
    return replace(table, values=values)
