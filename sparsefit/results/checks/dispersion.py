"""Whether counts vary as much as a family says whose mean fixes its variance."""

import numpy as np

from sparsefit.data.words import quote
from sparsefit.results.checks.evidence import Evidence, Finding, critical_z
from sparsefit.results.checks.stepwise import entry_cost, forward

MOST_RATIO, LEAST_RATIO = 1.3, 0.6
CANDIDATES, LONGEST_PATH = 150, 60
MARGIN = 6.0  # in −2 log likelihood, by which extra variation must beat more predictors


def check(evidence: Evidence) -> Finding | None:
    design, variables = evidence.design, evidence.model.variables
    family, target = evidence.model.design.family, quote(variables.encoding.target)
    if not family.can_be_overdispersed(design.trials):
        return None
    ratio, error = _pearson_ratio(evidence)
    found = (
        f"The variance of {target} about the fit is {ratio:,.{1 if ratio > 1 else 2}f} times what {family.title} allows"
    )
    harm = "Intervals are too narrow, and predictors with no effect can look clear."
    if ratio > max(MOST_RATIO, 1 + critical_z() * error):
        return Finding(False, f"{found} (overdispersion). {harm} {family.mend_dispersion(variables, True)}")
    if (hidden := _hidden_ratio(evidence)) > MOST_RATIO:
        return Finding(
            False,
            f"Beyond what its clearest predictors explain, the variance of {target} is {hidden:,.1f} times what "
            f"{family.title} allows (overdispersion). The fit hides this by using many more predictors. With so "
            "few rows, those cannot be told from noise, even where they look clear. "
            f"{family.mend_dispersion(variables, True)}",
        )
    if ratio < min(LEAST_RATIO, np.exp(-critical_z() * error)):
        mend = family.mend_dispersion(variables, False)
        return Finding(False, f"{found}. Intervals are too wide, and effects can be missed. {mend}")
    return Finding(True, f"{found}, which is within chance or too little to matter.")


def _pearson_ratio(evidence: Evidence) -> tuple[float, float]:
    """The mean squared Pearson residual, and its standard error where the model is right.

    One such square has a variance of at most 2 + 1/information, so rows that expect less than one event count less.
    """
    information, score = (each[:, evidence.samples] for each in evidence.slopes)
    share = np.minimum(information, 1)
    share /= share.sum(axis=1, keepdims=True)
    ratio = (share * score**2 / information).sum(axis=1)
    variance = (share**2 * (2 + 1 / information)).sum(axis=1)
    return float(np.median(ratio)), float(np.sqrt(np.median(variance)))


def _hidden_ratio(evidence: Evidence) -> float:
    """The dispersion that many predictors have soaked up, or 1.

    With about as many predictors as rows, the fit can follow any noise and leave perfect residuals. So two accounts
    of the linearized model are compared, each with the predictors that earn their place: the family's own variance,
    and a multiple of it.
    """
    design, rows = evidence.design, evidence.samples
    d, n = design.x.shape[1], rows.size - design.u.shape[1] - design.intercept
    if d < n / 2 or n < 10:
        return 1.0
    eta = evidence.eta.mean(axis=0)[rows]
    information, score = design.family.slopes(design.y[rows], eta, {}, design.trials[rows])
    root = np.sqrt(information)[:, None]
    working = root[:, 0] * (eta - evidence.offset.mean(axis=0)[rows] + score / information)
    columns = root * design.x[np.ix_(rows, evidence.ranking[:CANDIDATES])]
    _, rss = forward(columns, working, root * evidence.unpenalized(rows), min(n // 2, LONGEST_PATH))
    size = np.arange(rss.size)
    cost = size * entry_cost(d)
    scaled = n * (1 + np.log(np.maximum(rss / n, 1))) + np.minimum(rss - n, 0) + cost
    best = int(scaled.argmin())
    return float(rss[best] / (n - best)) if scaled[best] + MARGIN < (rss + cost).min() else 1.0
