"""The plots of a validation whose target is a time to an event."""

import numpy as np
from markupsafe import Markup

from sparsefit.report.curves import SIZE, Points, columns
from sparsefit.report.svg import Axis, Plot, shorten

_KEY_LINE = 15


def risk_groups(groups: Points, target: str) -> Markup:
    times = [point["time"] for group in groups for point in group["curve"]]
    share = [(value / 100, f"{value}%") for value in range(0, 101, 25)]
    x = Axis.linear(min(times), max(times), f"Time ({shorten(target)})", pad=0.02)
    plot = Plot.framed(x, Axis(0, 1.02, share, "Share with no event"), SIZE, top=10 + _KEY_LINE * len(groups))
    for row, group in enumerate(groups):
        time, survival, low, high = columns(group["curve"], "time", "survival", "low", "high")
        edges, style = np.repeat(np.append(time, time[-1]), 2)[1:-1], f"risk-{group['risk']}"
        low, high = (np.repeat(np.nan_to_num(each), 2) for each in (low, high))
        plot.line(np.append(edges, edges[::-1]), np.append(low, high[::-1]), f"band {style}")
        plot.line(np.append(time[0], edges), np.append(1, np.repeat(survival, 2)), f"step {style}")
        label = f"{group['risk']} risk: {group['events']:,} of {group['rows']:,} had an event"
        plot.key(_KEY_LINE * row, label, f"step {style}")
    return plot.svg("Kaplan-Meier curves of the groups of held-out risk")


def brier(points: Points, target: str, baseline: str) -> Markup:
    """`baseline` is what the other model is called."""
    time, own, others = columns([each for each in points if each["brier"] is not None], "time", "brier", "baseline")
    x = Axis.linear(time.min(), time.max(), f"Time ({shorten(target)})")
    y = Axis.linear(0, 1.08 * max(own.max(), others.max(), 0.01), "Brier score", pad=0)
    plot = Plot.framed(x, y, SIZE, top=10 + 2 * _KEY_LINE)
    for row, (values, label, style) in enumerate(((own, "With the predictors", ""), (others, baseline, " faint"))):
        plot.line(time, values, f"path{style}")
        plot.dots(time, values, f"point solid{style}", 2.8)
        plot.key(_KEY_LINE * row, label, f"path{style}")
    return plot.svg("The Brier score of the held-out samples over time")
