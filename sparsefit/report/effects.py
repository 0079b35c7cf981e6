"""The largest coefficients, as rows that each carry their own piece of an interval plot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from sparsefit.report.svg import Axis, Plot
from sparsefit.results.fit import Fit
from sparsefit.results.kept import interval_ends
from sparsefit.results.summary import Row, largest

MOST_PENALIZED = 12
MOST_COVARIATES = 10
_WIDTH, _ROW_HEIGHT = 300, 26
_MARGINS = (14, 0, 14, 0)


@dataclass(frozen=True)
class Effect:
    row: Row
    clear: bool
    picture: Markup


@dataclass(frozen=True)
class Effects:
    penalized: list[Effect]
    covariates: list[Effect]
    axis: Markup


def is_clear(row: Row) -> bool:
    """Whether the 90% interval excludes zero."""
    return bool(row["q5"] > 0 or row["q95"] < 0)


def effects(fit: Fit) -> Effects:
    """The intervals are on the prior's scale, where coefficients can be compared."""
    rows = fit.summary["coefficients"]
    penalized = largest([row for row in rows if row["penalized"]], MOST_PENALIZED)
    covariates = largest([row for row in rows if not row["penalized"]], MOST_COVARIATES)
    quantiles = fit.scaled_intervals([row["name"] for row in penalized])
    quantiles += [
        interval_ends(fit.posterior.gamma[:, :, fit.unpenalized_names.index(row["name"])]) for row in covariates
    ]

    shown = penalized + covariates
    extent = [0, *np.ravel(quantiles), *(row["mean_std"] for row in shown)]
    axis = Axis.linear(min(extent), max(extent), pad=0.02)
    found = [Effect(row, is_clear(row), _interval(axis, row, q)) for row, q in zip(shown, quantiles, strict=True)]
    scale = Plot(axis, Axis(0, 1), (_WIDTH, 18), _MARGINS)
    for value, text in axis.ticks:
        scale.text(scale.px(value), 13, text, "tick")
    return Effects(found[: len(penalized)], found[len(penalized) :], scale.svg("The scale of the intervals"))


def _interval(axis: Axis, row: Row, quantiles: Sequence[float]) -> Markup:
    plot = Plot(axis, Axis(-1, 1), (_WIDTH, _ROW_HEIGHT), _MARGINS)
    ticks = [value for value, _ in axis.ticks]
    plot.segments(ticks, -1, ticks, 1, "grid")
    plot.segments([0], -1, [0], 1, "axis")
    plot.segments([quantiles[0]], 0, [quantiles[3]], 0, "outer")
    plot.segments([quantiles[1]], 0, [quantiles[2]], 0, "inner")
    plot.dots([row["mean_std"]], 0, "mean", 3.6)
    return plot.svg(f"Mean {row['mean_std']:.2g}, 90% interval {quantiles[0]:.2g} to {quantiles[3]:.2g}")
