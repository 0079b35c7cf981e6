"""The columns that a batch's `targets` stand for."""

from sparsefit.data import Table
from sparsefit.data.patterns import is_pattern, matcher
from sparsefit.data.variables.identifiers import bookkeeping_columns, text_kind
from sparsefit.data.variables.names import Names
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError
from sparsefit.model.spec.batch import MAX_TARGETS, BatchSpec

_ONE_COLUMN = ("weights", "offset", "trials", "event", "entry")
_SEVERAL_COLUMNS = ("where", "categorical", "predictors", "unpenalized", "random_intercepts", "exclude")


def find_targets(table: Table, spec: BatchSpec, notes: list[str]) -> list[str]:
    """In the order given, and a pattern's in the table's. Raises InputError."""
    names, uses = Names(table), _other_uses(table, spec)
    targets: dict[str, None] = {}
    for given in spec.targets:
        if is_pattern(given) and given not in table.positions:
            targets |= dict.fromkeys(_matching(table, given, uses, notes))
            continue
        column = names.require(given, "targets")
        if uses.get(column, "where") != "where":
            raise InputError(
                f"Column {quote(column)} is named in both `targets` and `{uses[column]}`, and a target can have no "
                "other use in its batch. Name it once.",
                field="targets",
                column=column,
            )
        targets[column] = None
    if len(targets) > MAX_TARGETS:
        raise InputError(
            f"`targets` matches {len(targets):,} columns, and a batch takes up to {MAX_TARGETS:,}. "
            "Narrow the pattern, or split the batch.",
            field="targets",
        )
    notes += names.notes()
    return list(targets)


def _other_uses(table: Table, spec: BatchSpec) -> dict[str, str]:
    """Column → the field that names it."""
    names = Names(table)
    named = [(field, name) for field in _SEVERAL_COLUMNS for name in getattr(spec, field) or ()]
    named += [(field, name) for field in _ONE_COLUMN if (name := getattr(spec, field)) is not None]
    return {names.require(name, field): field for field, name in named}


def _matching(table: Table, pattern: str, uses: dict[str, str], notes: list[str]) -> list[str]:
    matches = table.on_request.__contains__ if pattern == "*" and table.on_request else matcher(pattern)
    matched = [name for name in table.names if matches(name)]
    if not matched:
        raise InputError(
            f"`targets` has the pattern {quote(pattern)}, which matches no column. `*` stands for any text, and `?` "
            f"for one character. The columns are {listing(table.names)}.",
            field="targets",
        )
    free = [table.positions[name] for name in matched if name not in uses]
    books = bookkeeping_columns(table, [j for j in free if j not in table.levels])
    kept = [table.names[j] for j in free if j not in books and not text_kind(table, j)]
    why = "as ids, dates or free text, or because the request has another use for them"
    left = sorted(set(matched) - set(kept), key=table.positions.__getitem__)
    if not kept:
        raise InputError(
            f"The pattern {quote(pattern)} in `targets` matches only {listing(left)}. These are passed over, {why}. "
            "Name each target in full.",
            field="targets",
        )
    note = f"{quote(pattern)} stands for {count(len(kept), 'target')}: {listing(kept)}."
    notes.append(f"{note} It passes over {listing(left)}, {why}." if left else note)
    return kept
