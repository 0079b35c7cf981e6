"""Whether the target scatters about the fit as the family says.

Randomized quantile residuals (Dunn & Smyth 1996) are standard normal for every family that is right. The fault that
comes first here can cause the later ones, so only it is reported.
"""

import numpy as np
from scipy.special import ndtri

from sparsefit.arrays import Array, Index
from sparsefit.data.words import quote
from sparsefit.model.families.base import Fault
from sparsefit.results.checks.curvature import curvature
from sparsefit.results.checks.evidence import Evidence, Finding, critical_z, row_numbers

FEWEST_ROWS = 15
EDGE = 1e-15  # of a probability, which puts a residual at ±7.9 at most
GROSS = 7.0

# The least that matters.
EXCESS_ZEROS = 0.05  # share of the rows
TIED_ZEROS = 0.2  # share of the rows, for a continuous family
IMPOSSIBLE = 0.03  # share of the rows that such a family then expects well below 0
SPREAD_RATIO = 1.6  # between the thirds of the rows with the highest and the lowest fit
L_SKEWNESS, L_KURTOSIS = 0.1, 0.06  # beyond the normal's; t with 5 degrees of freedom has 0.07
OUTLIER_SHARE = 0.02  # of the squared residuals

Problem = tuple[Fault, str]


def check(evidence: Evidence) -> Finding | None:
    model = evidence.model
    family = model.design.family
    if evidence.samples.size < FEWEST_ROWS or model.improper:
        return None
    bend = curvature(evidence)
    if not family.has_free_shape(model.design.trials):
        return Finding(bend is None, bend or "The strongest effects show no curve that the model misses.")
    residuals = _quantile_residuals(evidence)
    if not np.isfinite(residuals).all():
        return None
    problem = _zeros(evidence) or _spread(evidence, residuals)
    if problem is None:
        problem = _shape(evidence, residuals)
        # A bend distorts the shape too, and comes first unless the target looks as if it varied by factors.
        if bend and not (problem and problem[0] == "skew_up" and model.variables.y.min() > 0):
            return Finding(False, bend)
    if problem is None:
        return Finding(True, "The residuals show no outliers, skew, uneven spread, curve or excess zeros that matter.")
    fault, found = problem
    if mend := family.mend_residuals(fault, model.variables):
        return Finding(False, f"{found} {mend}" + (f" If that does not mend it: {bend}" if bend else ""))
    return Finding(bend is None, bend or f"{found} The effects bear this, but intervals for new observations do not.")


def _cdf(evidence: Evidence, y: Array) -> Array:
    design = evidence.design
    dispersion = evidence.draws.dispersion(design.family)
    return design.family.cdf(y, evidence.eta, dispersion, design.trials)[:, evidence.samples]


def _quantile_residuals(evidence: Evidence) -> Array:
    """(draws, samples)."""
    design = evidence.design
    probability = _cdf(evidence, design.y)
    if design.family.discrete:
        probability -= evidence.rng(3).random(probability.shape) * (probability - _cdf(evidence, design.y - 1))
    return np.asarray(ndtri(np.clip(probability, EDGE, 1 - EDGE)))


def _zeros(evidence: Evidence) -> Problem | None:
    variables, family = evidence.model.variables, evidence.model.design.family
    zero = variables.y[evidence.samples] == 0
    found = f"{quote(variables.encoding.target)} is 0 in {zero.mean():.0%} of the samples"
    if not family.discrete:
        # Ties do no harm where the predictors explain them, and the model then expects nothing far below 0.
        y = evidence.model.design.y
        tied = variables.y.min() == 0 and zero.mean() > TIED_ZEROS
        tied = tied and _cdf(evidence, np.full_like(y, y.min() - y.std() / 4)).mean() > IMPOSSIBLE
        return ("zeros", f"{found} and never below, which {family.title} cannot describe.") if tied else None
    if zero.mean() <= EXCESS_ZEROS:
        return None
    chance = _cdf(evidence, np.zeros_like(variables.y))
    error = np.sqrt(np.mean(chance * (1 - chance)) / zero.size)
    if zero.mean() - chance.mean() > max(EXCESS_ZEROS, critical_z() * error):
        return "zeros", f"{found}, where the model expects {chance.mean():.0%}."
    return None


def _spread(evidence: Evidence, residuals: Array) -> Problem | None:
    n = residuals.shape[1]
    # Rows of equal fit are shuffled, since the table may be sorted by its target.
    shuffled = evidence.rng(5).permutation(n)
    order = shuffled[np.argsort(evidence.eta[:, evidence.samples[shuffled]], axis=1, kind="stable")]
    ordered = np.take_along_axis(residuals, order, axis=1)
    # Each fifth about its own centre, so that a bend is not taken for spread.
    size = np.hstack([np.abs(part - part.mean(axis=1, keepdims=True)) for part in np.array_split(ordered, 5, axis=1)])
    position = np.arange(n) - (n - 1) / 2
    z = np.mean(size @ position / (size.std(axis=1) * np.linalg.norm(position)))
    low, high = size[:, : n // 3].mean(), size[:, -(n // 3) :].mean()
    if not (abs(z) > critical_z() and max(high / low, low / high) > SPREAD_RATIO):
        return None
    link = evidence.model.design.family.link_function
    rises = (high > low) == bool(link.slope(np.array(0.5)) > 0)
    return (
        "spread_rises" if rises else "spread_falls",
        f"The residuals spread {max(high / low, low / high):.1f} times as widely where the fitted values are "
        f"{'high' if rises else 'low'} as where they are {'low' if rises else 'high'}, so the intervals can mislead.",
    )


def _shape(evidence: Evidence, residuals: Array) -> Problem | None:
    n = residuals.shape[1]
    skewness, kurtosis = _l_moment_ratios(residuals)
    # The ratios' variances under normality are those of Hosking (1990).
    z_skew, z_tails = skewness / np.sqrt(0.1866 / n + 0.8 / n**2), kurtosis / np.sqrt(0.0883 / n + 0.68 / n**2)
    typical = np.median(residuals, axis=0)
    outliers = np.flatnonzero(np.abs(typical) > critical_z(n))
    worst = outliers if outliers.size else np.arange(n)
    rows = _rows(evidence, worst[np.argsort(-np.abs(typical[worst]), kind="stable")])
    named = row_numbers(evidence.model, rows if outliers.size else rows[:3])

    # A few outliers on one side are no skew, so it must also show without the most extreme rows.
    inner = np.sort(residuals, axis=1)[:, 1 + n // 30 : n - 1 - n // 30]
    lopsided = _l_moment_ratios(inner)[0] * np.sign(skewness) > 0.7 * L_SKEWNESS
    if abs(z_skew) > critical_z() and abs(skewness) > L_SKEWNESS and lopsided:
        side = "high" if skewness > 0 else "low"
        found = f"The residuals are skewed, with a long tail of {side} values (farthest: {named})."
        return "skew_up" if skewness > 0 else "skew_down", found
    heavy = z_tails > critical_z() and kurtosis > L_KURTOSIS
    squares = typical[outliers] ** 2
    if heavy or squares.sum() > OUTLIER_SHARE * n or (squares > GROSS**2).any():
        return (
            "tails",
            f"Some values lie much farther from the fit than the model allows (farthest: {named}). Such rows can make "
            "or hide an effect. Correct any that are mistakes, and go on as follows if they are real.",
        )
    return None


def _rows(evidence: Evidence, samples: Index) -> Index:
    """The rows of these samples, each once, in the same order."""
    rows = evidence.samples[samples]
    return rows[np.sort(np.unique(rows, return_index=True)[1])]


def _l_moment_ratios(residuals: Array) -> tuple[float, float]:
    """L-skewness, and L-kurtosis less the normal's, averaged over draws. One row sways them less than it does cubes."""
    ordered, n = np.sort(residuals, axis=1), residuals.shape[1]
    i = np.arange(n, dtype=float)
    p1 = i / (n - 1)
    p2 = p1 * (i - 1) / (n - 2)
    p3 = p2 * (i - 2) / (n - 3)
    l2, l3, l4 = (ordered @ p for p in (2 * p1 - 1, 6 * p2 - 6 * p1 + 1, 20 * p3 - 30 * p2 + 12 * p1 - 1))
    return float(np.mean(l3 / l2)), float(np.mean(l4 / l2) - 0.1226)
