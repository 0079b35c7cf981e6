"""Whether a penalized category's reference level differs from the rest, and the fit misses it.

The reference has no coefficient. Its effect needs one on each of the other levels, and the prior shrinks them all.
"""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.words import listing, quote
from sparsefit.results.checks.evidence import Evidence, Finding, critical_z

CHANCE = 0.01  # at one draw; the average over draws exceeds the limit far less often


def check(evidence: Evidence) -> Finding | None:
    design, encoding = evidence.model.design, evidence.model.variables.encoding
    columns = [c for c in encoding.penalized if len(encoding.levels.get(c, ())) > 2 and c not in encoding.all_levels]
    if not columns:
        return None
    position = {name: j for j, name in enumerate(design.columns)}
    z = {}
    for column in columns:
        at = [position[name] for name in encoding.expand([column]) if name in position]
        others = np.round(design.x[:, at] @ design.scaling.x.scale[at] + design.scaling.x.center[at].sum())
        z[column] = _score_test(evidence, 1 - others)
    limit = critical_z(len(columns), CHANCE)
    hidden = sorted((column for column in columns if abs(z[column]) > limit), key=lambda column: -abs(z[column]))
    if not hidden:
        return Finding(True, f"The reference level of {listing(columns)} hides no effect.")
    worst, rest = hidden[0], hidden[1:]
    return Finding(
        False,
        f"Level {quote(encoding.levels[worst][0])} of {quote(worst)} differs from the other levels by "
        f"{abs(z[worst]):.1f} standard errors more than the fit shows. It is the reference level, which has no effect "
        f"of its own, so the difference is shrunk away.{f' The same holds for {listing(rest)}.' if rest else ''} "
        'Use `contrasts: "all_levels"`, which gives every level its own effect.',
    )


def _score_test(evidence: Evidence, indicator: Array) -> float:
    """z for one more coefficient, on this indicator, with the intercept free to follow."""
    design, (information, score) = evidence.design, evidence.slopes
    inside, total = information @ (design.weights * indicator), information @ design.weights
    share = inside / total if design.intercept else 0.0
    slope = score @ (design.weights * indicator) - share * (score @ design.weights)
    z = slope / np.sqrt(inside * (1 - share) * evidence.excess_variance)
    return float(np.nan_to_num(z).mean())
