"""Which predictors matter."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from sparsefit.report import signal_wording, wording
from sparsefit.report.wording import count, fixed, printable
from sparsefit.results.signals.caveats import about_predictors, caveats, failed_checks
from sparsefit_service.cli.display.parts import Json, new_table

MOST_BARS = 4
_BAR_WIDTH = 20


def signals(job: Json, assessments: Sequence[Json]) -> Iterator[RenderableType]:
    """`assessments` are the results of the validation and the selection."""
    result = job["result"]
    if "signals" not in result:
        yield "An earlier release stored this fit. For its signals, add --save-signals or --report."
        return
    found = result["signals"]
    if found:
        yield Text(count(result["n_signals"], "signal"), style="bold")
    else:
        yield Text.assemble(("No signal.", "bold"), f" {signal_wording.NONE}")
        yield signal_wording.predicts_all_the_same(assessments).replace("`", "")
    for note in caveats(result["verdict"], failed_checks(result)):
        yield Text(note, style="red" if result["verdict"] == "unreliable" else "yellow")
    yield from about_predictors(result)
    if found:
        yield _sentences(found, signal_wording.outcome(job["spec"]))
        yield ""
        yield _table("Signal", found)
        if hidden := result["n_signals"] - len(found):
            yield Text(f"Not shown: {count(hidden, 'smaller signal')}. --save-signals writes them all.", style="dim")
    if candidates := signal_wording.candidates_to_show(result):
        yield ""
        yield signal_wording.CANDIDATES
        yield _table("Candidate", candidates)
    if (found or candidates) and (reading := signal_wording.effect_means(job["spec"], [*found, *candidates])):
        yield Text(reading, style="dim")


def _sentences(found: Sequence[Json], target: str) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(justify="right")
    grid.add_column(overflow="fold")
    for number, signal in enumerate(found, 1):
        grid.add_row(f"{number}.", printable(signal_wording.sentence(signal, target)))
    return grid


def _table(title: str, sets: Sequence[Json]) -> Table:
    table = new_table(title, "", "probability", "standardized", "5%", "95%")
    for number, found in enumerate(sets, 1):
        members, size = found["predictors"], found["size"]
        name = f"any of these {size:,}" if size > 1 else printable(members[0]["name"])
        effect = [fixed(found["effect"][each], 3) for each in ("mean", "q5", "q95")]
        chance = f"{number}. {name}", _bar(found["probability"]), signal_wording.probability(found)
        if "effect_class" in found:  # the probability is for any class, so the effect has a line of its own
            table.add_row(*chance)
            table.add_row(f"   effect for {printable(found['effect_class'])}", "", "", *effect)
        else:
            table.add_row(*chance, *effect)
        for member in members[:MOST_BARS] if size > 1 else ():
            share = member["p_active"]
            table.add_row(f"     {printable(member['name'])}", _bar(share), wording.probability(share), style="dim")
        if size > MOST_BARS:
            table.add_row(f"     and {size - MOST_BARS:,} more", style="dim")
    return table


def _bar(share: float) -> str:
    """In ASCII, which every terminal and log can show."""
    return ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
