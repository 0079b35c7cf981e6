"""Whether an effect on the hazard grows or fades with time (Grambsch & Therneau 1994).

It is the score test for a coefficient that is linear in the rank of the baseline's interval, with the coefficient's
own level and the baseline free to follow.
"""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.words import listing, quote
from sparsefit.results.checks.evidence import Evidence, Finding, critical_z

CHANCE = 0.01  # at one draw; the average over draws exceeds the limit less often
MOST_COLUMNS = 10  # of the penalized predictors, largest effect first; and twice as many covariates
LEAST_CHANGE = np.log(1.5)  # of the hazard ratio of one standard deviation, from the first interval to the last


def check(evidence: Evidence) -> Finding | None:
    design, draws = evidence.model.design, evidence.own_draws
    eta = draws.eta(design)
    found = design.family.over_time(design.y, eta, draws.given(design.family, design), design.times)
    if found is None or found[0].shape[1] < 2:
        return None
    observed, expected = (np.multiply(each, design.weights[:, None], out=each) for each in found)
    columns = dict(zip(design.unpenalized_names[: 2 * MOST_COLUMNS], design.u.T, strict=False))
    genes = {design.names[j]: design.x[:, j] for j in evidence.ranking[:MOST_COLUMNS]}
    # The covariates are few and were each chosen by the user, so they get half of the chance to themselves.
    limit = critical_z(len(genes) + 1, CHANCE / 2)
    limits = dict.fromkeys(columns, critical_z(max(len(columns), 1), CHANCE / 2)) | dict.fromkeys(genes, limit)
    columns |= genes
    tests = {name: _trend(values[None], observed, expected) for name, values in columns.items()}
    overall = _trend(eta - design.offset, observed, expected)
    failed = [name for name, (z, change) in tests.items() if abs(z) > limits[name] and abs(change) > LEAST_CHANGE]
    failed.sort(key=lambda name: -abs(tests[name][0]))
    if failed:
        subject, (_, change) = f"The hazard ratio of {quote(failed[0])}", tests[failed[0]]
    elif abs(overall[0]) > limit and abs(overall[1]) > LEAST_CHANGE:
        subject, change = "The hazard ratio of the predictors taken together", overall[1]
    else:
        return Finding(True, "The covariates and the largest effects show no change over time that matters.")
    middle = np.median(design.times[design.y == 1, 1])
    also = f" So does that of {listing(failed[1:])}." if failed[1:] else ""
    return Finding(
        False,
        f"{subject} {'rises' if change > 0 else 'falls'} with time, and the model holds it constant.{also} What is "
        f"reported is an average over the follow-up, and survival curves can be off. Fit the two periods apart: once "
        f"with every time above {middle:.3g} censored there, and once on the rows that last longer, with {middle:.3g} "
        "as their `entry`.",
    )


def _trend(values: Array, observed: Array, expected: Array) -> tuple[float, float]:
    """z, and the change in the coefficient of one standard deviation of `values`, (1 or draws, n).

    `observed` (n, K) and `expected` (draws, n, K) are the events in each interval.
    """
    values = np.broadcast_to((values - values.mean(axis=1)[:, None]) / values.std(axis=1)[:, None], expected.shape[:2])
    total, first, second = (np.einsum("si,sik->sk", values**power, expected) for power in range(3))
    mean = first / total
    score, information = values @ observed - mean * observed.sum(axis=0), second - mean * first
    time = np.linspace(0, 1, observed.shape[1])
    time = time - (information @ time / information.sum(axis=1))[:, None]
    slope, bend = (time * score).sum(axis=1), (time**2 * information).sum(axis=1)
    return float(np.nan_to_num(slope / np.sqrt(bend)).mean()), float(np.nan_to_num(slope / bend).mean())
