"""The report's plots of the results. Each stays small however large the fit is."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from sparsefit.arrays import Array
from sparsefit.data.variables import Encoding
from sparsefit.model.families.base import Family
from sparsefit.report.svg import Axis, Plot, shorten
from sparsefit.report.wording import closest, count, number
from sparsefit.results.summary import Row

HALF = (390, 250)
WHOLE = (800, 260)
MOST_POINTS = 1000
_BINS = 36
_LABELLED = 5
_LETTER_WIDTH = 6.6
_ALIKE = 0.2  # a Kolmogorov–Smirnov distance: that of two normal distributions half a standard deviation apart


class MEffPlot(NamedTuple):
    picture: Markup
    prior_beyond: float  # the share that lies off the plot
    posterior_beyond: float
    alike: bool


def m_eff(prior: Array, posterior: Array, predictors: int) -> MEffPlot:
    """Both histograms, less the far tails, which would squeeze all else into a corner."""
    high = min(float(predictors), max(1.3 * np.quantile(posterior, 0.96), np.quantile(prior, 0.75), 1e-9))
    edges = np.linspace(0, high, _BINS + 1)
    shares = {
        style: np.histogram(draws, edges)[0] / draws.size
        for style, draws in (("prior", prior), ("posterior", posterior))
    }
    tallest = max(share.max() for share in shares.values())
    plot = Plot.framed(
        Axis.linear(0, high, "Effective model size (m_eff)", pad=0),
        Axis(0, 1.04 * tallest, (), "Probability"),
        HALF,
        top=22,
    )
    for style, share in shares.items():
        plot.line(np.repeat(edges, 2), np.concatenate([[0], np.repeat(share, 2), [0]]), style)
    plot.legend(list(shares))
    at = np.concatenate([prior, posterior])
    below = [np.searchsorted(np.sort(draws), at) / draws.size for draws in (prior, posterior)]
    return MEffPlot(
        plot.svg("The prior and the posterior of the effective model size"),
        float(np.mean(prior > high)),
        float(np.mean(posterior > high)),
        bool(np.abs(below[0] - below[1]).max() < _ALIKE),
    )


def shrinkage(rows: Sequence[Row]) -> Markup:
    """1 − κ of each penalized predictor. Of those that share a sliver of the plot, the tallest hides the rest."""
    kept = 1 - np.array([row["shrinkage"] for row in rows], dtype=float)
    x = Axis.linear(0.5, len(rows) + 0.5, "Predictor, in the table's order", pad=0.02, most=5, whole=True)
    x = Axis(x.low, x.high, [tick for tick in x.ticks if 1 <= tick[0] <= len(rows)], x.title)
    share = [(value / 100, f"{value}%") for value in range(0, 101, 25)]
    plot = Plot.framed(x, Axis(0, 1, share, "Share of the effect kept"), HALF, top=22)
    slivers = np.array_split(np.arange(len(rows)), min(len(rows), 700))
    visible = np.array([sliver[kept[sliver].argmax()] for sliver in slivers])
    plot.segments(visible + 1, 0, visible + 1, kept[visible], "stem")

    taken: list[tuple[float, float, float]] = []
    for j in np.argsort(-kept, kind="stable")[: _LABELLED if len(rows) > 20 else None]:
        name = shorten(rows[j]["name"], 16)
        half = _LETTER_WIDTH * len(name) / 2
        across, down = min(max(plot.px(j + 1), plot.left + half), plot.width - half), plot.py(kept[j]) - 7
        if all(abs(across - a) > half + h + 2 or abs(down - d) > 12 for a, d, h in taken):
            taken.append((across, down, half))
            plot.dots([j + 1], kept[j], "point solid", 2.6)
            plot.text(across, down, name, "label")
    return plot.svg("The share of each predictor's effect that the prior leaves")


def against_data(y: ArrayLike, mean: ArrayLike, family: Family, encoding: Encoding, kind: str) -> Markup | None:
    """The targets against their predicted means. `kind` is "Fitted" or "Predicted".

    None for a censored time, and for classes with no order, neither of which has a mean to set it against.
    """
    pairs = np.array([y, mean], dtype=float)
    if encoding.event or (encoding.classes and np.isnan(pairs[1]).all()):
        return None
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    observed, predicted = pairs[:, :: max(1, -(-pairs.shape[1] // MOST_POINTS))]
    radius = 3.4 if observed.size <= 200 else 2.4
    if family.has_two_classes(encoding):
        return _two_classes(observed, predicted, encoding, kind, radius)
    if encoding.classes:
        return _grades(observed, predicted, encoding.classes, kind, radius)
    what = "share of successes" if encoding.trials else shorten(encoding.target)
    # A prediction that is far off would squeeze all others into a corner, so it is drawn at the edge.
    reach = (pairs[0].min() - np.ptp(pairs[0]), pairs[0].max() + np.ptp(pairs[0])) if pairs.size else (0, 1)
    far = (pairs[1] < reach[0]) | (pairs[1] > reach[1])
    near = np.append(pairs[0], pairs[1, ~far])
    low, high = (near.min(), near.max()) if near.size else (0, 1)
    x, vertical = (Axis.linear(low, high, f"{side} {what}", most=5) for side in (kind, "Observed"))
    plot = Plot.framed(x, vertical, HALF)
    plot.line([low, high], [low, high], "guide")
    inside = (low <= predicted) & (predicted <= high)
    plot.dots(predicted[inside], observed[inside], "point", radius)
    if far.any():
        plot.dots(
            np.clip(pairs[1, far][:MOST_POINTS], x.low, x.high),
            pairs[0, far][:MOST_POINTS],
            "point other solid",
            radius,
        )
        farthest = number(pairs[1, far][np.abs(pairs[1, far]).argmax()]).replace("-", "−")
        plot.text(
            plot.right,
            plot.top - 3,
            f"{count(int(far.sum()), 'sample')} off the scale, as far as {farthest}",
            "label accent",
            "end",
        )
    return plot.svg(f"Observed against {kind.lower()} values")


def _two_classes(observed: Array, probability: Array, encoding: Encoding, kind: str, radius: float) -> Markup:
    names = [shorten(encoding.negative_class or "0", 12), shorten(encoding.positive_class or "1", 12)]
    event = names[1] if encoding.positive_class else f"{shorten(encoding.target)} = 1"
    x = Axis.linear(0, 1, f"{kind} probability of {event}", pad=0.03)
    plot = Plot.framed(x, Axis(-0.55, 1.55, list(enumerate(names)), "Observed class"), HALF)
    plot.line([0.5, 0.5], [-0.55, 1.55], "guide")
    jitter = _jitter(observed.size)
    for value, style in ((0, "point other"), (1, "point")):
        plot.dots(probability[observed == value], (observed + jitter)[observed == value], style, radius)
    return plot.svg(f"{kind} probabilities of the samples in each class")


def _grades(observed: Array, position: Array, classes: Sequence[str], kind: str, radius: float) -> Markup:
    last, step = len(classes) - 1, -(-len(classes) // 8)
    shown = list(enumerate(classes))[::step]
    across = [(k, shorten(label, min(14, 36 // len(shown)))) for k, label in shown]
    x = Axis(-0.1 * last, 1.1 * last, across, f"{kind} class, on average")
    plot = Plot.framed(
        x, Axis(-0.5, last + 0.5, [(k, shorten(label, 12)) for k, label in shown], "Observed class"), HALF
    )
    plot.line([0, last], [0, last], "guide")
    plot.dots(position, observed + 0.7 * _jitter(observed.size), "point", radius)
    return plot.svg(f"Observed against {kind.lower()} classes")


def _jitter(size: int) -> Array:
    """Multiples of the golden ratio spread the points evenly, and the same way each time."""
    return 0.64 * (np.arange(size) * 0.6180339887 % 1 - 0.5)


def selection_path(result: Mapping[str, Any]) -> Markup:
    """Each submodel's elpd less the full model's, with one standard error."""
    size = np.array([row["size"] for row in result["sizes"]])
    loss, se = (np.array([row["difference"][name] for row in result["sizes"]]) for name in ("elpd", "se"))
    x = Axis.linear(0, max(size.max(), 1), "Number of predictors", pad=0.03, most=25, whole=True)
    y = Axis.linear(min(0, (loss - se).min()), max(0, (loss + se).max()), "elpd less the full model's", pad=0.06)
    plot = Plot.framed(x, y, WHOLE, top=20)
    plot.line([x.low, x.high], [0, 0], "guide")
    plot.text(plot.px(x.low) + 4, plot.py(0) - 5, "full model", "label", "start")
    if (tolerance := result.get("tolerance")) and result["difference"]["elpd"] > 0:
        allowed = max(-tolerance * result["difference"]["elpd"], y.low)
        plot.line([x.low, x.high], [allowed, allowed], "guide")
        plot.text(plot.px(x.high) - 4, plot.py(allowed) + 14, "tolerance", "label", "end")
    suggested = result["suggested_size"]
    marked, label = (closest(result)["size"], "closest") if suggested is None else (suggested, "suggested")
    plot.line([marked, marked], [y.low, y.high], "marker")
    plot.text(plot.px(marked), plot.top - 6, label, "label accent")
    plot.segments(size, loss - se, size, loss + se, "stem")
    plot.line(size, loss, "path")
    plot.dots(size, loss, "point solid", 3.4)
    return plot.svg("Predictive performance against the number of predictors")
