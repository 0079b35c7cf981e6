"""The signals, or else the best candidates, each with a picture of its predictors' probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from sparsefit.errors import InputError
from sparsefit.report import signal_wording, wording
from sparsefit.report.svg import Axis, Plot, shorten
from sparsefit.results.fit import Fit
from sparsefit.results.signals.answer import LEADING_SETS

Json = Mapping[str, Any]

MOST_BARS = 6
_WIDTH, _ROW_HEIGHT = 360, 19
_MARGINS = (132, 2, 42, 2)


@dataclass(frozen=True)
class Shown:
    found: Json
    picture: Markup


@dataclass(frozen=True)
class Section:
    answer: Json | None  # None where the fit cannot give signals
    signals: list[Shown]
    candidates: list[Shown]
    notes: list[str]
    complete: bool  # whether sets of several predictors could be searched for
    spec: Json  # the fit's request


def section(fit: Fit) -> Section:
    spec = fit.spec.model_dump()
    try:
        answer = fit.signals().result
    except InputError as error:
        return Section(None, [], [], [error.detail], complete=False, spec=spec)
    signals, candidates = (
        [Shown(each, _picture(each, answer["level"])) for each in sets]
        for sets in (answer["signals"][:LEADING_SETS], signal_wording.candidates_to_show(answer))
    )
    return Section(answer, signals, candidates, answer["notes"], not fit.signal_gaps, spec)


def _picture(found: Json, level: float) -> Markup:
    """A bar for the set, and below it one for each of its first predictors."""
    several, members = found["size"] > 1, found["predictors"][:MOST_BARS]
    label = f"any of the {found['size']:,}" if several else members[0]["name"]
    bars = [(label, found["probability"], signal_wording.probability(found), "whole")]
    if several:
        bars += [(each["name"], each["p_active"], wording.probability(each["p_active"]), "part") for each in members]
    hidden = found["predictors"][MOST_BARS:]
    rows = len(bars) + bool(hidden)

    plot = Plot(Axis(0, 1), Axis(rows - 0.5, -0.5), (_WIDTH, _ROW_HEIGHT * rows + 4), _MARGINS)
    for row, (name, value, text, style) in enumerate(bars):
        plot.segments([0], row, [1], row, "track")
        plot.segments([0], row, [value], row, style)
        plot.text(plot.left - 8, plot.py(row) + 4, shorten(name, 18), "label", "end")
        plot.text(plot.width, plot.py(row) + 4, text, "label", "end")
    plot.segments([level], -0.5, [level], 0.5, "marker")
    if hidden:
        rest = f"and {len(hidden):,} more"
        plot.text(plot.left, plot.py(rows - 1) + 4, rest, "tick", "start")
    return plot.svg("Probabilities: " + ", ".join(f"{name} {text}" for name, _, text, _ in bars))
