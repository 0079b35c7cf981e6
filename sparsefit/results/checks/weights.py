"""Whether the weights are counts of repeated rows, which is how the model takes them.

If each row is really one sample, the fit claims Σw²/Σw times the information that it has. Dividing the weights by that
makes them add up to Kish's effective sample size.
"""

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.words import quote
from sparsefit.results.checks.evidence import Evidence, Finding, critical_z

MOST_INFLATION, LEAST_INFLATION = 1.5, 0.5


def check(evidence: Evidence) -> Finding | None:
    column, weights = evidence.model.variables.encoding.weights, evidence.design.weights
    if column is None:
        return None
    total = float(weights.sum())
    inflation = float((weights / total) @ weights)
    claimed = f"{total:,.0f}" if total >= 10 else f"{total:.2g}"
    counted = f"The weights in {quote(column)} make {weights.size:,} rows count as {claimed} samples"
    if LEAST_INFLATION <= inflation <= MOST_INFLATION:
        return Finding(True, f"{counted}, which is about what the rows are worth.")
    divisor = float(f"{inflation:.3g}")
    mend = f"divide the column {quote(column)} by {divisor:.12g} and fit again"
    if inflation < LEAST_INFLATION:
        wide = f"{inflation**-0.5:.1f}"
        return Finding(False, f"{counted}, so intervals are about {wide} times too wide. To mend this, {mend}.")
    if not evidence.weights_are_whole:
        reason = "they are not whole numbers"
    elif _repeats_agree_too_well(evidence, inflation):
        reason = "real repeats would not agree so exactly"
    else:
        return Finding(True, f"{counted}. That is right only if they count samples, and nothing speaks against it.")
    return Finding(
        False,
        f"{counted}, as if each row had been observed that many times. They do not look like such counts: {reason}. "
        f"Intervals are then about {inflation**0.5:.1f} times too narrow, and predictors with no effect look clear. "
        f"For survey or other relative weights, {mend}.",
    )


def _repeats_agree_too_well(evidence: Evidence, inflation: float) -> bool:
    """Samples that share their predictors still differ in their targets, so their residuals partly cancel.

    The sum over such a group then has the variance of independent samples. Copies give `inflation` times as much.
    """
    design, (information, score) = evidence.design, evidence.slopes
    groups, weights = _same_predictors(evidence), design.weights
    size = int(groups.max()) + 1
    if size > 0.9 * weights.size and design.x.shape[1] > size / 4:
        return True  # the rows stand alone, and so many predictors could fit their residuals away
    sums = np.array([np.bincount(groups, weights * row) for row in score])
    ratio = np.mean((sums**2).sum(axis=1) / (score**2 @ weights))
    share = np.bincount(groups, weights * information.mean(axis=0))
    error = np.sqrt(2) * np.linalg.norm(share / share.sum())
    # Halfway on a log scale, since a model that misses a little also makes the sums of large groups vary.
    return bool(ratio > max(np.sqrt(inflation), 1 + critical_z() * error))


def _same_predictors(evidence: Evidence) -> Index:
    """A number for each row, shared by rows with the same predictors: those that one random direction cannot part."""
    design, rng = evidence.design, evidence.rng(1)
    key = design.x @ (rng.normal(size=design.x.shape[1]) / np.sqrt(design.sum_squares))
    key += design.u @ (rng.normal(size=design.u.shape[1]) / np.linalg.norm(design.u, axis=0))
    order = np.argsort(key)
    groups = np.zeros(key.size, dtype=np.intp)
    groups[order[1:]] = np.cumsum(np.diff(key[order]) > 1e-12 * np.abs(key).max())
    return groups
