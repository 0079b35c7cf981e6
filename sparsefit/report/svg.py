"""Just enough plotting for the report: axes with round ticks, and marks that the style sheet colours by class."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from markupsafe import Markup, escape

from sparsefit.report.wording import printable


@dataclass(frozen=True)
class Axis:
    """A range of values, and the labelled ticks within it."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]] = ()
    title: str = ""

    @classmethod
    def linear(
        cls, low: float, high: float, title: str = "", *, pad: float = 0.04, most: int = 6, whole: bool = False
    ) -> Self:
        """About `most` ticks at most, at multiples of 1, 2 or 5. With `whole`, they are whole numbers."""
        if high - low <= 1e-12 * max(abs(low), abs(high)):
            margin = abs(low) / 10 or 1
            low, high = low - margin, high + margin
        low, high = low - pad * (high - low), high + pad * (high - low)
        rough = max((high - low) / most, 1 if whole else 0)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        values = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        return cls(low, high, [(value, _tick(value, step)) for value in values], title)

    @classmethod
    def decades(cls, low: float, high: float, title: str = "") -> Self:
        """For values that are base-10 logarithms, with ticks labelled as the numbers themselves."""
        axis = cls.linear(low, high, title, most=4, whole=True)
        if len(axis.ticks) >= 2:
            return cls(axis.low, axis.high, [(k, _tick(10.0**k, 10.0**k)) for k, _ in axis.ticks], title)
        plain = cls.linear(10**low, 10**high, pad=0, most=4)
        return cls(axis.low, axis.high, [(math.log10(v), text) for v, text in plain.ticks if v > 0], title)


def _tick(value: float, step: float) -> str:
    place = math.floor(math.log10(step) + 1e-9)
    if value == 0:
        return "0"
    if place >= -4 and abs(value) < 1e6:
        text = f"{value:,.{max(0, -place)}f}"
    else:
        mantissa, _, exponent = f"{value:.13e}".partition("e")
        text = f"{float(mantissa):.14g}e{int(exponent)}"
    return text.replace("-", "−")


class Plot:
    """An SVG of `size`, whose plotting area leaves `margins` (left, top, right, bottom). Marks take data values."""

    def __init__(self, x: Axis, y: Axis, size: tuple[float, float], margins: tuple[float, float, float, float]) -> None:
        self.x, self.y = x, y
        self.width, self.height = size
        self.left, self.top = margins[:2]
        self.right, self.bottom = self.width - margins[2], self.height - margins[3]
        self._parts: list[str] = []

    @classmethod
    def framed(cls, x: Axis, y: Axis, size: tuple[float, float], top: float = 12) -> Self:
        """A plot with its grid, tick labels and axis titles drawn."""
        left = 10 + 6.6 * max((len(text) for _, text in y.ticks), default=0) + (20 if y.title else 0)
        plot = cls(x, y, size, (left, top, 16, 40 if x.title else 22))
        for value, text in y.ticks:
            plot.segments([x.low], [value], [x.high], [value], "grid")
            plot.text(plot.left - 6, plot.py(value) + 4, text, "tick", "end")
        plot.segments([x.low], [y.low], [x.high], [y.low], "axis")
        for value, text in x.ticks:
            plot._path(f"M{plot.px(value):.1f} {plot.bottom:.1f}v4", "axis")
            plot.text(plot.px(value), plot.bottom + 16, text, "tick")
        plot.text((plot.left + plot.right) / 2, plot.height - 6, x.title, "title")
        plot.text(-(plot.top + plot.bottom) / 2, 12, y.title, "title", upright=True)
        return plot

    def px(self, x: Any) -> Any:
        return self.left + (x - self.x.low) / (self.x.high - self.x.low) * (self.right - self.left)

    def py(self, y: Any) -> Any:
        return self.bottom - (y - self.y.low) / (self.y.high - self.y.low) * (self.bottom - self.top)

    def line(self, x: Any, y: Any, style: str) -> None:
        self._path("M" + " ".join(self._points(x, y)), style)

    def segments(self, x0: Any, y0: Any, x1: Any, y1: Any, style: str) -> None:
        ends = zip(self._points(x0, y0), self._points(x1, y1), strict=True)
        self._path("".join(dict.fromkeys(f"M{start} {end}" for start, end in ends)), style)

    def dots(self, x: Any, y: Any, style: str, radius: float = 3) -> None:
        """Points that coincide are drawn once."""
        centres = (point.split(",") for point in dict.fromkeys(self._points(x, y)))
        circles = "".join(f'<circle cx="{cx}" cy="{cy}" r="{radius:g}"/>' for cx, cy in centres)
        self._parts.append(f'<g class="{style}">{circles}</g>')

    def text(self, px: float, py: float, text: str, style: str, anchor: str = "middle", upright: bool = False) -> None:
        """Unlike the marks, text is placed in the picture's own units."""
        if text:
            turn = ' transform="rotate(-90)"' if upright else ""
            start = f'<text x="{px:.1f}" y="{py:.1f}" class="{style}" text-anchor="{anchor}"{turn}>'
            self._parts.append(f"{start}{escape(printable(text))}</text>")

    def legend(self, styles: Sequence[str]) -> None:
        """A swatch for each style, labelled with its name, above the right corner."""
        left = self.right - 76 * len(styles)
        for index, style in enumerate(styles):
            self._path(f"M{left + 76 * index:.1f} 4h10v10h-10z", style)
            self.text(left + 76 * index + 15, 13, style, "label", "start")

    def key(self, down: float, label: str, style: str) -> None:
        """A sample of a line and its label, this far below the picture's top."""
        self._path(f"M{self.left:.1f} {down + 7:.1f}h18", style)
        self.text(self.left + 24, down + 11, label, "label", "start")

    def svg(self, description: str) -> Markup:
        frame = f'viewBox="0 0 {self.width:g} {self.height:g}" role="img" aria-label="{escape(printable(description))}"'
        return Markup(f"<svg {frame}>{''.join(self._parts)}</svg>")

    def _points(self, x: Any, y: Any) -> Iterable[str]:
        across, down = np.broadcast_arrays(self.px(np.asarray(x, dtype=float)), self.py(np.asarray(y, dtype=float)))
        return [f"{a:g},{b:g}" for a, b in zip(across.round(1).tolist(), down.round(1).tolist(), strict=True)]

    def _path(self, steps: str, style: str) -> None:
        if steps:
            self._parts.append(f'<path class="{style}" d="{steps}"/>')


def shorten(name: str, length: int = 22) -> str:
    """A name that fits into a plot. The tables have it whole."""
    return name if len(name) <= length else name[: length - 1] + "…"
