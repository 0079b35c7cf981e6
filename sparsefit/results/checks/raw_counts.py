"""Whether the predictors are counts whose totals differ between samples, so that depth can pass for biology."""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.variables.mixtures import keep_as_covariates
from sparsefit.model.preparation import Model
from sparsefit.results.checks.evidence import Finding

LEAST_COLUMNS, WIDE = 3, 50
LARGEST_CODE = 50  # genotypes, grades and scores stay below this
UNEQUAL, FAR_APART = 1.3, 2.0  # of the 90th percentile of the totals to the 10th
MOST_ROWS, MOST_COLUMNS = 1000, 2000  # of the cells that are looked at one by one
MOST_OTHERS = 0.2  # the share of the columns that may be something else
NORMALIZING = ("log_cpm", "clr")


@dataclass(frozen=True)
class Counts:
    found: str  # a sentence, less its full stop
    others: list[str]  # the penalized columns that cannot be counts
    allowance: str = ""  # the end of the sentence, if the totals do no harm


def check(model: Model) -> Finding | None:
    if (counts := find_counts(model)) is None:
        return None
    if counts.allowance:
        return Finding(True, counts.found + counts.allowance)
    if model.variables.encoding.components:
        mend = 'Add the step "log_cpm" to `preprocess`, before "components" and in place of any "log".'
    elif model.spec.preprocess:
        mend = 'Add the step "log_cpm" to `preprocess`, in place of any "log".'
    else:
        mend = 'Normalize them with `preprocess: [{"step": "filter"}, {"step": "log_cpm"}]`.'
    if counts.others:
        mend += f" For the predictors that are not counts, {keep_as_covariates(counts.others)}."
    return Finding(
        False,
        f"{counts.found}. A sample that was sequenced more deeply has more of everything, and that can pass for "
        f'an effect. {mend} For a microbiome, "clr" is the usual step instead of "log_cpm".',
    )


def find_counts(model: Model) -> Counts | None:
    raw, numbers = model.raw, set(model.raw.encoding.numbers)
    columns = np.flatnonzero([name in numbers for name in raw.names])
    rows = _spread_out(np.arange(raw.y.size), MOST_ROWS)
    odd = _cannot_be_counts(raw.x, rows, columns)
    if odd.sum() > MOST_OTHERS * columns.size:
        return None
    others, columns = [raw.names[j] for j in columns[odd]], columns[~odd]
    if columns.size < LEAST_COLUMNS or not _are_counts(raw.x[np.ix_(rows, _spread_out(columns, MOST_COLUMNS))]):
        return None
    x = np.nan_to_num(raw.x[np.ix_(rows, columns)], copy=False)
    totals = x.sum(axis=1)
    low, high = np.quantile(totals, [0.1, 0.9])
    shared = high >= FAR_APART * low and _follow_the_total(x, totals)
    means = x.mean(axis=0)
    like_genes = columns.size >= WIDE and means.max() >= 4 * np.median(means) and x.max() != 255  # 255: pixels
    if not (shared or like_genes):
        return None
    extremes = f"{totals.min():,.0f} to {totals.max():,.0f}"
    found = f"The predictors look like raw counts, whose totals per sample run from {extremes}"
    if step := next((step.step for step in model.spec.preprocess if step.step in NORMALIZING), None):
        return Counts(found, others, f'. The step "{step}" allows for that.')
    if high < UNEQUAL * low and totals.max() < 3 * totals.min():
        return Counts(found, others, ", which is about equal.")
    if _adjusted_for(model, rows, totals):
        return Counts(found, others, ". A covariate allows for that.")
    return Counts(found, others)


def _spread_out(positions: np.ndarray, most: int) -> np.ndarray:
    return positions[:: -(-positions.size // most)]


def _cannot_be_counts(x: Array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each of `columns`. A few covariates beside the counts must not hide them."""
    negative = np.fmin.reduce(x, axis=0)[columns] < 0
    return negative if columns.size >= WIDE else negative | (x[np.ix_(rows, columns)] % 1 > 0).any(axis=0)


def _are_counts(x: Array) -> bool:
    """Programs that share a read among several genes leave some counts fractional."""
    positive = x[x > 0]
    whole = 0.5 if x.shape[1] >= WIDE else 1.0
    return bool(positive.size and not (x < 0).any() and positive.max() >= LARGEST_CODE) and (
        float(np.mean(positive % 1 == 0)) >= whole
    )


def _follow_the_total(x: Array, totals: Array) -> bool:
    """Whether most of the larger columns rise and fall with the sum of the others, as they do with depth."""
    larger = x[:, np.argsort(-x.mean(axis=0), kind="stable")[:WIDE]]
    own, rest = (each - each.mean(axis=0) for each in (np.log1p(larger), np.log1p(totals[:, None] - larger)))
    correlations = (own * rest).sum(axis=0) / np.sqrt((own**2).sum(axis=0) * (rest**2).sum(axis=0))
    return bool(np.median(np.nan_to_num(correlations)) >= 0.6)


def _adjusted_for(model: Model, rows: np.ndarray, totals: Array) -> bool:
    covariates = model.raw.u[rows].T
    return any(abs(np.corrcoef(u, depth)[0, 1]) > 0.99 for u in covariates for depth in (totals, np.log1p(totals)))
