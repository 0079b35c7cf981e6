"""Rows that rule a score, and the advice that names them.

With a log or an inverse link, a held-out row with an extreme predictor can get a mean that is millions of times too
large. It then rules R² and RMSE, and with a light-tailed family the elpd too.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.results import Difference, Verdict
from sparsefit.model.families.base import Family, Outcomes
from sparsefit.model.families.scores import ruling_rows

MEND = (
    "Look there for a wrong cell or an extreme predictor. If a predictor is skewed, as concentrations are, fit its "
    "logarithm."
)

FAR_DENSITY = 10.0
"""Two models disagree wildly about a row if their log densities differ by more than this."""

_NAMED = 5


def ruling_r2(family: Family, mean: Array, outcomes: Outcomes) -> Index:
    """Positions of the rows that rule R² and RMSE, worst first. None can where the family has no such score."""
    return ruling_rows(mean, outcomes) if "r2" in family.score_names else np.empty(0, dtype=np.intp)


def costly_rows(gains: Array) -> Index:
    """Positions of the few rows, worst first, that a model predicts wildly worse than its baseline does."""
    worst = np.argsort(gains, kind="stable")[: _few(len(gains))]
    return worst[gains[worst] < -FAR_DENSITY]


def ruling_elpd(differences: Array, outcomes: Outcomes) -> Index:
    """Positions of the few rows, if there are any, that give nine tenths of an elpd difference's variance."""
    differences = np.clip(differences, -1e100, 1e100)
    deviations = np.abs(differences - np.median(differences))
    squares = (outcomes.weights * deviations) ** 2
    worst = np.argsort(-squares, kind="stable")[: _few(len(squares))]
    worst = worst[deviations[worst] > FAR_DENSITY]
    enough = np.flatnonzero(np.cumsum(squares[worst]) > 0.9 * squares.sum())
    return worst[: enough[0] + 1 if enough.size else 0]


def without(positions: Index, values: Array, outcomes: Outcomes) -> tuple[Array, Outcomes]:
    """The values and the outcomes of all other rows."""
    at = np.delete(np.arange(len(values)), positions)
    return values[at], outcomes.take(at)


def name_rows(numbers: Index) -> str:
    """Such as "row 3" or "rows 3, 8 and 9"."""
    names = [str(number) for number in numbers[:_NAMED]]
    if len(numbers) > _NAMED:
        names.append(f"{len(numbers) - _NAMED:,} more")
    return f"row {names[0]}" if len(names) == 1 else f"rows {', '.join(names[:-1])} and {names[-1]}"


def r2_doubt(family: Family, mean: Array, outcomes: Outcomes, numbers: Index, whose: str) -> tuple[Verdict, str] | None:
    """Advice, which is a warning if R² is below zero. `numbers` are those of the rows in the table, from 1."""
    ruling = ruling_r2(family, mean, outcomes)
    if not ruling.size:
        return None
    worst, them = ruling[0], "it" if len(ruling) == 1 else "them"
    predicted = f"a predicted mean of {_amount(mean[worst])}" if np.isfinite(mean[worst]) else "no finite prediction"
    rest = family.scores(*without(ruling, mean, outcomes))["r2"] if len(ruling) < len(mean) - 1 else np.nan
    words = (
        f"{whose} R² and RMSE are ruled by {name_rows(numbers[ruling])}, so read the median error instead. Held out, "
        f"row {numbers[worst]} has {predicted}, and its target is {_amount(outcomes.y[worst])}."
    )
    if np.isfinite(rest):
        words += f" Without {them}, R² is {rest:.2f}."
    return ("ok", words) if family.scores(mean, outcomes)["r2"] >= 0 else ("warning", f"{words} {MEND}")


def elpd_advice(numbers: Index, rest: Difference) -> str:
    """For a gain over the baseline that is clear only without these rows."""
    return (
        f"The elpd is ruled by {name_rows(numbers)}. On the other rows the predictors clearly help: they change it by "
        f"{rest.elpd:+.1f}, with a standard error of {rest.se:.1f}. {MEND}"
    )


def _few(rows: int) -> int:
    return int(np.clip(rows // 20, 1, _NAMED))


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
