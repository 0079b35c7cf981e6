"""A comparison of fits in the words that its sentences, the command line and its page share. It is the route's JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from sparsefit.report import wording
from sparsefit.report.svg import Axis, Plot

Json = Mapping[str, Any]

MOST_SIGNALS = 30
STANDINGS = {
    "reference": "highest elpd",
    "no_difference": "no clear difference",
    "worse": "clearly worse",
    "alone": "nothing to compare with",
    "unreliable": "unreliable validation",
    "not_comparable": "not comparable",
    "not_validated": "not validated",
}
AGREEMENTS = {
    "all": "agree",
    "some": "differ",
    "partly": "differ on which",
    "opposite": "opposite effects",
    "untested": "not tested",
}


def signal_name(predictors: Sequence[str]) -> str:
    first, *others = predictors
    if not others:
        return first
    return f"{first} (or {others[0]})" if len(others) == 1 else f"{first} (or one of {len(others):,} like it)"


def short_of(probability: float, level: float) -> str:
    """One below the level is never rounded up to it."""
    return wording.probability(math.floor(100 * probability) / 100 if round(probability, 2) >= level else probability)


def chance(cell: Json, level: float) -> str:
    """A fit's probability for a matched signal."""
    if cell["status"] == "signal":
        return wording.probability(cell["probability"])
    if cell["probability"] is not None:
        return short_of(cell["probability"], level)
    return {"absent": wording.MISSING, "unknown": "?", "below_level": f"<{level:g}"}[cell["status"]]


def difference_plots(fits: Sequence[Json]) -> tuple[dict[str, Markup], Markup]:
    """By label, each difference in elpd with one and two standard errors; and their common scale."""
    gaps = {fit["label"]: (fit["difference"]["elpd"], fit["difference"]["se"]) for fit in fits if fit["difference"]}
    ends = [-5, 5, *(mean + side * se for mean, se in gaps.values() for side in (-2, 2))]
    axis, width, margins = Axis.linear(min(ends), max(ends), pad=0.02, most=5), 220, (14, 0, 14, 0)
    ticks, plots = [value for value, _ in axis.ticks], {}
    for label, (mean, se) in gaps.items():
        plot = Plot(axis, Axis(-1, 1), (width, 26), margins)
        plot.segments(ticks, -1, ticks, 1, "grid")
        plot.segments([0], -1, [0], 1, "axis")
        plot.segments([mean - 2 * se], 0, [mean + 2 * se], 0, "outer")
        plot.segments([mean - se], 0, [mean + se], 0, "inner")
        plot.dots([mean], 0, "mean", 3.6)
        plots[label] = plot.svg(f"Difference {mean:.1f}, standard error {se:.1f}")
    scale = Plot(axis, Axis(0, 1), (width, 18), margins)
    for value, text in axis.ticks:
        scale.text(scale.px(value), 13, text, "tick")
    return plots, scale.svg("The scale of the differences")
