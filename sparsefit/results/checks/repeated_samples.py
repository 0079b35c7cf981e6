"""Whether several rows come from one patient or sample. The model takes every row as independent of the others."""

import json

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.variables.sample_ids import MOST_REPEATS, Subjects
from sparsefit.data.words import quote
from sparsefit.model.preparation import Model
from sparsefit.results.checks.evidence import Finding, row_numbers

FINE_COLUMNS = 10  # with this many finely measured predictors, no two samples agree by chance


def check(model: Model) -> Finding | None:
    subjects, n = model.subjects, model.raw.y.size
    if subjects is not None and subjects.repeats > MOST_REPEATS * n:
        return _shared_subjects(model, subjects)
    if (copies := _copies(model)).size:
        return Finding(
            False,
            f"An earlier row's target and predictors are copied exactly in {row_numbers(model, copies)}. A copy "
            "counts as a new sample, so intervals are too narrow and validation is too good. Remove the copies.",
        )
    if subjects is None:
        return None
    too_few = ", which is too few repeats to matter" if subjects.repeats else ""
    return Finding(True, f"The {n:,} rows have {subjects.count:,} values of {quote(subjects.column)}{too_few}.")


def _shared_subjects(model: Model, subjects: Subjects) -> Finding:
    raw, column = model.raw, subjects.column
    found = f"The {raw.y.size:,} rows have only {subjects.count:,} values of {quote(column)}"
    one_outcome, can_mend = _one_outcome_each(model, subjects), takes_intercepts(model, subjects)
    if can_mend and any(_same_groups(subjects.groups, levels) for levels in raw.groups.T):
        return Finding(True, f"{found}, and the model gives each a random intercept.")
    if column in raw.encoding.levels and not one_outcome:
        return Finding(True, f"{found}, and the model gives each a baseline of its own.")
    grouped = f"To validate, keep them together with `groups: {json.dumps(column, ensure_ascii=False)}`."
    if one_outcome:
        return Finding(
            False,
            f"{found}, each with one outcome. The model counts every row as a new sample, so intervals are too narrow "
            "and predictors with no effect can look clear. Give each one row: average its repeats, or, if each row "
            f"holds one measurement, pivot the table when it is read. {grouped}",
        )
    mend = f"Give each an intercept of its own with `random_intercepts: {json.dumps([column], ensure_ascii=False)}`."
    if not can_mend:
        mend = f"{grouped} To give each a baseline of its own, name the column in `categorical`."
    return Finding(
        False,
        f"{found}. The model takes their rows as independent, so intervals are too narrow for predictors that differ "
        f"mainly between them. {mend}",
    )


def takes_intercepts(model: Model, subjects: Subjects) -> bool:
    """Whether the model can give each subject a random intercept."""
    family = model.design.family
    if "random_intercepts" not in family.fields or family.needs_positive_eta:
        return False
    # A patient's own intercept reproduces a measurement that never varies, and leaves no noise to estimate.
    return not (family.dispersion and _one_outcome_each(model, subjects))


def _one_outcome_each(model: Model, subjects: Subjects) -> bool:
    outcome = np.column_stack([model.raw.y / model.raw.trials, model.raw.times])
    first = np.unique(subjects.groups, return_index=True)[1]
    return bool((outcome == outcome[first][subjects.groups]).all())


def _same_groups(first: Index, second: Index) -> bool:
    return np.unique(first).size == np.unique(second).size == len(np.unique(np.column_stack([first, second]), axis=0))


def _copies(model: Model) -> Index:
    """The rows that repeat an earlier one's target and predictors, where that cannot be chance."""
    design = model.design
    # Components may be too few to rule out chance, and those of equal rows may differ by rounding.
    whole = np.nan_to_num(model.raw.x) if model.variables.encoding.components else design.x
    x = whole[:, :: -(-whole.shape[1] // 200)]
    y = design.y + design.times.sum(axis=1)
    key = (x * np.random.default_rng(0).normal(size=x.shape[1])).sum(axis=1) + y
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[group] != np.arange(key.size))
    if not later.size:
        return later
    distinct = np.sort(x[first[:1000]], axis=0)
    fine = (np.diff(distinct, axis=0) > 0).sum(axis=0) >= max(4, len(distinct) // 2)
    if fine.sum() < FINE_COLUMNS:
        return later[:0]
    return later[[np.array_equal(whole[i], whole[first[group[i]]]) for i in later]]
