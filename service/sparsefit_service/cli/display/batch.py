"""A batch's summary as text for a terminal."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from sparsefit.report.wording import count, printable, probability
from sparsefit_service.cli.display import write
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets, new_table

_MOST_SIGNALS = 3


def show_batch(summary: Json, notes: Sequence[str], in_flags: Callable[[str], str]) -> None:
    rows = summary["targets"]
    parts: list[RenderableType] = [_table(rows)]
    if errors := [f"{row['target']}: {in_flags(row['error']['detail'])}" for row in rows if row["error"]]:
        parts += ["", Text("Not fitted", style="bold"), bullets(errors)]
    own = [f"{row['target']}: {in_flags(note)}" for row in rows for note in row["notes"] if "Warning" in note]
    if notes := [*notes, *own]:
        parts += ["", Text("Notes", style="bold"), bullets(notes)]
    write([*parts, "", *_conclusion(summary)])


def _table(rows: Sequence[Json]) -> Table:
    table = new_table("Target", "Rows")
    for title in ("Verdict", "Signals (direction, probability)", "Failed checks"):
        table.add_column(title, overflow="fold")
    for row in rows:
        if row["verdict"] is None:
            table.add_row(printable(row["target"]), "", Text(row["status"], style="red"))
            continue
        signals = [_signal(each) for each in row["signals"][:_MOST_SIGNALS]]
        signals += [f"and {more:,} more"] if (more := row["n_signals"] - len(signals)) else []
        verdict = Text(row["verdict"], style=COLOURS[row["verdict"]])
        checks = "\n".join(row["failed_checks"])
        table.add_row(printable(row["target"]), f"{row['n_rows']:,}", verdict, "\n".join(signals) or "none", checks)
    return table


def _signal(found: Json) -> str:
    others = f" or {found['size'] - 1:,} like it" if found["size"] > 1 else ""
    direction = "down" if found["effect"]["mean"] < 0 else "up"
    of_class = f" in {found['effect_class']}" if found.get("effect_class") else ""
    name = found["predictors"][0]["name"]
    return printable(f"{name}{others} ({direction}{of_class}, {probability(found['probability'])})")


def _conclusion(summary: Json) -> Iterator[str]:
    rows = summary["targets"]
    ends = Counter(row["verdict"] or row["status"] for row in rows)
    yield f"{count(len(rows), 'target')}: {', '.join(f'{number:,} {end}' for end, number in ends.most_common())}."
    if summary["n_signals"]:
        false = f"about {summary['expected_false']:.1f}" if summary["expected_false"] >= 0.1 else "under 0.1"
        yield (
            f"{count(summary['n_signals'], 'signal')}. The expected number of false ones is {false}, if the model and "
            "the prior suit every target. It is higher if many targets have no real predictor."
        )
    if ends["unreliable"]:
        yield "Do not report the signals of a target whose verdict is unreliable."
    if ends["unreliable"] or ends["warning"] or any(row["failed_checks"] for row in rows):
        yield "A target's report (--reports) explains its verdict and its failed checks, and says what to do."
