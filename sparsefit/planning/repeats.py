"""What repeated samples need: an intercept for each patient, and folds that keep a patient's rows together."""

import numpy as np

from sparsefit.data.variables.sample_ids import MOST_REPEATS, Subjects, subjects
from sparsefit.data.words import fold, quote
from sparsefit.model.preparation import Model
from sparsefit.planning.choices import Ambiguous, Choice
from sparsefit.results.checks.repeated_samples import takes_intercepts


def choose_intercepts(model: Model) -> Choice:
    """`model` has no random intercepts yet."""
    found, spec = model.subjects, model.spec
    if found is None or not found.repeats:
        return _intercepts([], "No column names a patient or a sample more than once.")
    shared = _shared(found)
    if found.repeats <= MOST_REPEATS * found.groups.size:
        return _intercepts([], f"{shared}, which is too few repeats to matter.")
    if fold(found.column) in map(fold, (*spec.unpenalized, *spec.categorical, *spec.exclude, *(spec.predictors or ()))):
        return _intercepts([], f"{shared}, but you gave that column another part.")
    if not takes_intercepts(model, found):
        return _intercepts([], f"{shared}, but this model cannot give each an intercept. Expect a failed check.")
    if (other := _crossing(model, found)) is not None:
        columns = [found.column, other.column]
        raise Ambiguous(
            "random_intercepts",
            f"Both {quote(found.column)} and {quote(other.column)} repeat, and they group the rows differently. "
            "Which says whom a sample came from?",
            *((quote(column), {"random_intercepts": [column]}) for column in columns),
            ("Both", {"random_intercepts": columns}),
        )
    return _intercepts([found.column], f"{shared}, so each gets an intercept of its own.")


def choose_groups(model: Model) -> Choice:
    if column := next(iter(model.design.group_names), None):
        return _groups(column, f"Rows that share a value of {quote(column)} are held out together.")
    if (found := model.subjects) is not None and found.repeats:
        return _groups(found.column, f"{_shared(found)}, so each one's rows are held out together.")
    return _groups(None, "Each row is taken for a sample of its own.")


def _crossing(model: Model, first: Subjects) -> Subjects | None:
    """Another column of subjects, unless each of its values belongs to one of the first's, as samples to patients."""
    assert model.table is not None
    encoding = model.raw.encoding
    other = subjects(model.table, model.raw.rows, encoding.columns - {*encoding.levels} | {first.column})
    if other is None or other.repeats <= MOST_REPEATS * other.groups.size:
        return None
    return other if len(np.unique(np.column_stack([first.groups, other.groups]), axis=0)) > other.count else None


def _shared(found: Subjects) -> str:
    return f"The {found.groups.size:,} rows have {found.count:,} values of {quote(found.column)}"


def _intercepts(columns: list[str], reason: str) -> Choice:
    return Choice(field="random_intercepts", value=columns, reason=reason)


def _groups(column: str | None, reason: str) -> Choice:
    return Choice(field="validation.groups", value=column, reason=reason)
