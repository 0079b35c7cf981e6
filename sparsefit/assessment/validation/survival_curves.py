"""The curves of held-out survival: Kaplan-Meier curves of risk groups, and the Brier score over time."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from sparsefit.arrays import Array
from sparsefit.model.families.base import Outcomes
from sparsefit.model.families.survival_scores import Clock, KaplanMeier, brier_curve

ROWS_FOR_THREE = 60
MOST_STEPS = 150


def brier_points(survival: Array, baseline: Array, horizons: Array, outcomes: Outcomes) -> list[dict[str, float]]:
    own, others = (brier_curve(each, horizons, outcomes) for each in (survival, baseline))
    return [{"time": t, "brier": a, "baseline": b} for t, a, b in zip(horizons, own, others, strict=True)]


def risk_groups(risk: Array, outcomes: Outcomes) -> list[dict[str, Any]]:
    """Thirds of the rows by their held-out risk, or halves if they are few. The outcomes have no say in the cuts."""
    names = ("low", "middle", "high") if risk.size >= ROWS_FOR_THREE else ("low", "high")
    group = np.searchsorted(np.quantile(risk, np.arange(1, len(names)) / len(names)), risk)
    found = []
    for k in np.unique(group[outcomes.weights > 0]):
        rows = outcomes.take(np.flatnonzero((group == k) & (outcomes.weights > 0)))
        found.append({"risk": names[k], "rows": rows.y.size, "events": int(rows.y.sum()), "curve": _steps(rows)})
    return found


def _steps(rows: Outcomes) -> list[dict[str, float]]:
    """The curve at the first entry, at each event and at the last exit, with Greenwood's 90% interval on the log-log
    scale. A weight adds no evidence, so the variance is that of Kish's effective number of rows.
    """
    clock = Clock.of(rows)
    curve = KaplanMeier.of(clock, rows.y, rows.weights)
    at = np.union1d(np.flatnonzero(curve.events), [0, clock.times.size - 1])
    survival, events, at_risk = curve.survival[at], curve.events[at], curve.at_risk[at]
    with np.errstate(all="ignore"):
        variance = np.cumsum(np.where(events > 0, events / (at_risk * (at_risk - events)), 0))
        reach = ndtri(0.95) * np.sqrt(variance * (rows.weights @ rows.weights) / rows.weights.sum()) / -np.log(survival)
        low, high = (np.where(survival > 1e-12, survival ** np.exp(sign * reach), np.nan) for sign in (1, -1))
    kept = np.unique(np.linspace(0, at.size - 1, MOST_STEPS).round().astype(np.intp))
    return [{"time": clock.times[at[i]], "survival": survival[i], "low": low[i], "high": high[i]} for i in kept]
