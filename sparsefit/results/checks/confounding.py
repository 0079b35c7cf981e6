"""Whether an unpenalized effect owes its size to the shrinking of predictors that go with it.

A covariate that is not shrunk takes over the effects of its shrunk confounders (Hahn et al. 2018). The check finds
the predictors of each covariate, and works out what its effect would be if they were unpenalized too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sparsefit.arrays import Index
from sparsefit.data.words import listing, quote
from sparsefit.results.checks.evidence import Evidence, Finding
from sparsefit.results.checks.stepwise import entry_cost, forward, residualize

CANDIDATES, MOST_CONFOUNDERS = 60, 10
MOST_ROWS = 5000  # for the search: a correlation too weak to show in so many rows cannot move an effect
LEAST_COVERAGE = 0.5  # of the adjusted effect, by the reported 90% interval
Z_90 = 1.645


@dataclass(frozen=True)
class Doubt:
    covariate: int
    columns: list[str]  # of the table
    coverage: float
    mean: float  # of the adjusted effect, in the user's units
    sd: float
    exact: bool  # the covariate follows from these columns


def check(evidence: Evidence) -> Finding | None:
    design = evidence.design
    if not design.unpenalized_names:
        return None
    found = (_adjust(evidence, k, chosen) for k, chosen in _confounders(evidence))
    doubts = sorted((doubt for doubt in found if _matters(evidence, doubt)), key=lambda doubt: doubt.coverage)
    if not doubts:
        names = listing(design.unpenalized_names)
        return Finding(True, f"No shrunk predictor was found that changes the conclusion about {names}.")
    return Finding(False, _describe(evidence, doubts))


def _confounders(evidence: Evidence) -> Iterator[tuple[int, Index]]:
    """Each covariate that has some, with the penalized predictors that predict it beyond the other covariates."""
    design, samples = evidence.design, evidence.samples
    rows = samples if samples.size <= MOST_ROWS else np.sort(evidence.rng(2).choice(samples, MOST_ROWS, replace=False))
    base, d = evidence.unpenalized(rows), design.x.shape[1]
    n = rows.size - base.shape[1]
    if n < 4:
        return
    lengths = np.maximum(np.linalg.norm(base, axis=0), 1e-300)
    own = np.linalg.pinv(base / lengths)  # row k is proportional to what the other columns leave of column k
    for k in range(design.u.shape[1]):
        if not base[:, k].any():
            continue
        closeness = np.abs(np.bincount(rows, own[k], design.y.size) @ design.x) / np.sqrt(design.sum_squares)
        candidates = np.argsort(-closeness, kind="stable")[:CANDIDATES]
        columns, others = design.x[np.ix_(rows, candidates)], np.delete(base, k, axis=1)
        order, rss = forward(columns, base[:, k], others, min(MOST_CONFOUNDERS, n // 4))
        if size := int(np.argmin(n * np.log(rss) + np.arange(rss.size) * entry_cost(d))):
            yield k, candidates[order[:size]]


def _adjust(evidence: Evidence, k: int, chosen: Index) -> Doubt:
    """At each draw, a Newton step for the unpenalized and the chosen coefficients, all under the unpenalized prior."""
    model, draws, (information, score) = evidence.model, evidence.draws, evidence.slopes
    design, encoding = evidence.design, model.variables.encoding
    column_of = {name: c for c in encoding.levels for name in encoding.expand([c])}
    columns = list(dict.fromkeys(column_of.get(design.names[j], design.names[j]) for j in sorted(chosen)))
    names = set(encoding.expand(columns))
    freed = [j for j, name in enumerate(design.names) if name in names]

    z = np.hstack([design.x[:, freed], evidence.unpenalized()])
    at = len(freed) + k
    current = [draws.beta[:, :, freed].reshape(draws.size, -1), draws.gamma.reshape(draws.size, -1)]
    current += [draws.flat("intercept")] if design.intercept else []
    scales = [model.prior.unpenalized_scale] * (z.shape[1] - design.intercept)
    precision = np.array(scales + [model.prior.intercept_scale] * design.intercept) ** -2.0
    curvature = z.T @ (z * (design.weights * information.mean(axis=0))[:, None]) + np.diag(precision)
    row = np.linalg.solve(curvature, np.eye(len(curvature))[at])
    theta = np.hstack(current)
    unit = design.scaling.units(design.scaling.u)[k]
    means = unit * (theta[:, at] + (score * design.weights) @ (z @ row) - theta @ (precision * row))
    sd = unit * np.sqrt(row[at])

    reported = evidence.coefficients[k]
    coverage = np.mean(ndtr((reported["q95"] - means) / sd) - ndtr((reported["q5"] - means) / sd))
    left = residualize(z[:, [at]], np.delete(z, at, axis=1))
    exact = bool(np.linalg.norm(left) < 1e-6 * np.linalg.norm(z[:, at]))
    return Doubt(k, columns, float(coverage), float(means.mean()), float(np.hypot(sd, means.std())), exact)


def _matters(evidence: Evidence, doubt: Doubt) -> bool:
    """The reported interval would probably miss, and one of the two fits claims an effect."""
    reported = evidence.coefficients[doubt.covariate]
    claimed = reported["q5"] > 0 or reported["q95"] < 0 or abs(doubt.mean) > Z_90 * doubt.sd
    return doubt.coverage < LEAST_COVERAGE and claimed


def _describe(evidence: Evidence, doubts: list[Doubt]) -> str:
    worst, *rest = doubts
    reported = evidence.coefficients[worst.covariate]
    name, columns = quote(reported["name"]), listing(worst.columns, MOST_CONFOUNDERS)
    others = [evidence.coefficients[doubt.covariate]["name"] for doubt in rest]
    also = f" The effects of {listing(others)} are in the same doubt." if others else ""
    of_components = evidence.has_component(worst.columns)
    if worst.exact and not of_components:
        return (
            f"{name} follows exactly from {columns} and any other covariates, so the data cannot tell their effects "
            f"apart, and {name} gets them all because it is not shrunk. Decide which you mean to measure. If it is "
            f"{name}, put {columns} in `exclude`.{also}"
        )
    mend = f"If you report this effect, add {columns} to `unpenalized` and fit again."
    if len(worst.columns) == len(evidence.model.variables.encoding.penalized):
        mend = "These are all the penalized predictors, so take this effect from an ordinary regression on all columns."
    if of_components:
        mend = 'A component cannot be unpenalized, so take this effect from a fit without the step "components".'
    low, high = worst.mean - Z_90 * worst.sd, worst.mean + Z_90 * worst.sd
    return (
        f"The effect of {name} may be confounded. It goes with {columns}, whose effects are shrunk while its own is "
        f"not, so it can take the credit for them. Its 90% interval is {reported['q5']:.3g} to {reported['q95']:.3g}, "
        f"and would be roughly {low:.3g} to {high:.3g} without that shrinking. {mend}{also}"
    )
