"""Fits side by side."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from sparsefit.report.comparison import AGREEMENTS, MOST_SIGNALS, STANDINGS, chance, signal_name
from sparsefit.report.wording import count, fixed, printable
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets, new_table
from sparsefit_service.cli.flags import in_flags
from sparsefit_service.cli.selection_flags import ASSESSING


def comparison(result: Json) -> Iterator[RenderableType]:
    yield _fits(result["fits"])
    if result["signals"]:
        yield ""
        yield from _signals(result)
    yield ""
    yield from map(printable, result["sentences"])
    if result["notes"]:
        yield from ("", Text("Notes", style="bold"), bullets(in_flags(note, ASSESSING) for note in result["notes"]))


def _fits(fits: list[Json]) -> RenderableType:
    table = new_table("Fit", "verdict", "m_eff", "signals", "elpd - best", "se", "")
    for fit in fits:
        gap = fit["difference"] or {}
        table.add_row(
            printable(f"{fit['label']}  {fit['name'] or fit['description']}"),
            Text(fit["verdict"], style=COLOURS[fit["verdict"]]),
            fixed(fit["m_eff"]["mean"], 1),
            "?" if fit["n_signals"] is None else f"{fit['n_signals']:,}",
            *(fixed(gap.get(name), 1) for name in ("elpd", "se")),
            STANDINGS[fit["standing"]],
        )
    return table


def _signals(result: Json) -> Iterator[RenderableType]:
    table = new_table("Signal", *(fit["label"] for fit in result["fits"]), "the fits")
    for signal in result["signals"][:MOST_SIGNALS]:
        cells = ("*" * (cell["status"] == "signal") + chance(cell, result["level"]) for cell in signal["fits"])
        table.add_row(printable(signal_name(signal["predictors"])), *cells, AGREEMENTS[signal["agreement"]])
    yield table
    more = f" Not shown: {count(hidden, 'more signal')}." if (hidden := len(result["signals"][MOST_SIGNALS:])) else ""
    yield Text(f"Each fit's probability. * marks a signal, at {result['level']:g} or more.{more}", style="dim")
