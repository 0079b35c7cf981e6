"""The last lines of `sparsefit analyze`: what was found, in plain words."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import RenderableType
from rich.text import Text

from sparsefit.model.families import get_family
from sparsefit.report import signal_wording, wording
from sparsefit.report.wording import count, printable
from sparsefit.results.signals.caveats import caveats, failed_checks
from sparsefit_service.cli.display import trust
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets
from sparsefit_service.cli.flags import in_flags
from sparsefit_service.cli.selection_flags import ASSESSING


def answer(analysis: Json, diagnostics: Json, folder: Path) -> Iterator[RenderableType]:
    fit = analysis["fit"]
    validation, selection = (
        job if job and job["result"] else None for job in map(analysis.get, ("validation", "selection"))
    )
    yield printable(f"Wrote {folder}: {', '.join(sorted(path.name for path in folder.iterdir()))}")
    yield from ("", Text("Which predictors matter?", style="bold"))
    yield from _signals(fit, [job["result"] for job in (validation, selection) if job])
    if validation:
        yield from ("", Text("Does the model predict?", style="bold"))
        yield from _prediction(fit, validation)
    if selection:
        yield from ("", Text("How few are enough?", style="bold"))
        yield from _panel(selection["result"])
    yield ""
    yield from trust.verdict(fit["result"], diagnostics)


def _signals(fit: Json, assessments: list[Json]) -> Iterator[RenderableType]:
    result = fit["result"]
    if found := result["signals"]:
        yield bullets(signal_wording.sentence(signal, signal_wording.outcome(fit["spec"])) for signal in found)
    else:
        yield f"{signal_wording.NONE} {signal_wording.predicts_all_the_same(assessments)}".replace("`", "")
    if hidden := result["n_signals"] - len(found):
        yield f"signals.csv also has {count(hidden, 'smaller signal')}."
    if candidates := signal_wording.candidates_to_show(result):
        yield signal_wording.CANDIDATES
        yield bullets(_candidate(each) for each in candidates)
    for note in caveats(result["verdict"], failed_checks(result)):
        yield Text(note, style="red" if result["verdict"] == "unreliable" else "yellow")


def _candidate(found: Json) -> str:
    one_of = "at least one of " if found["size"] > 1 else ""
    return f"{one_of}{signal_wording.names(found)} (probability {signal_wording.probability(found)})"


def _prediction(fit: Json, validation: Json) -> Iterator[RenderableType]:
    result = validation["result"]
    yield wording.skill(result)
    if result["skill"] is not None:
        names = get_family(fit["spec"]["family"]).score_names
        name, value, without = wording.held_out_score(names, result, result["baseline"])
        method = wording.validation_method(validation)
        yield printable(f"Held-out {name} is {value}, against {without} without the predictors ({method}).")
    yield from _doubts(result)


def _panel(result: Json) -> Iterator[RenderableType]:
    if result["verdict"] != "unreliable":
        yield wording.suggestion(result)
        if size := result["suggested_size"]:
            yield printable(f"In the order chosen: {', '.join(wording.panel(result, size))}.")
    yield from _doubts(result)


def _doubts(result: Json) -> Iterator[RenderableType]:
    if result["verdict"] != "ok":
        yield Text(f"This estimate's verdict: {result['verdict']}", style=COLOURS[result["verdict"]])
        yield bullets(in_flags(line, ASSESSING) for line in result["advice"])
