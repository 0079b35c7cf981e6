"""A validation and a selection."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from sparsefit.report import wording
from sparsefit.report.wording import fixed, printable
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets, new_table


def validation(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Validation", "bold"), f" by {printable(wording.validation_method(job))}")
    yield wording.skill(result)
    scores = [name for name in wording.SCORE_NAMES if result.get(name) is not None]
    table = new_table("", "elpd", "se", *(wording.SCORE_NAMES[name] for name in scores))
    for label, row in (("this model", result), ("no penalized predictor", result["baseline"])):
        table.add_row(
            label, fixed(row["elpd"], 1), fixed(row["elpd_se"], 1), *(wording.score(s, row.get(s)) for s in scores)
        )
    table.add_row("difference", fixed(result["difference"]["elpd"], 1), fixed(result["difference"]["se"], 1))
    yield table
    yield from _caveats(result)


def selection(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Selection", "bold"), " by projection")
    yield wording.suggestion(result)
    size = result["suggested_size"]
    scores = [name for name in wording.SCORE_NAMES if result["reference"].get(name) is not None]
    table = new_table("Added in order", "size", "elpd - full", "se", *(wording.SCORE_NAMES[s] for s in scores), "folds")
    for row in result["sizes"][: None if size is None else size + 3]:
        table.add_row(
            printable(row["predictor"] or "(none)"),
            str(row["size"]),
            fixed(row["difference"]["elpd"], 1),
            fixed(row["difference"]["se"], 1),
            *(wording.score(name, row.get(name)) for name in scores),
            wording.MISSING if row["frequency"] is None else f"{row['frequency']:.0%}",
            style="bold" if row["size"] == size else None,
        )
    table.add_row("(full model)", "", "", "", *(wording.score(name, result["reference"][name]) for name in scores))
    yield table
    yield from _caveats(result)


def _caveats(result: Json) -> Iterator[RenderableType]:
    if result["verdict"] != "ok":
        yield Text(f"This estimate's verdict: {result['verdict']}", style=COLOURS[result["verdict"]])
    if result["advice"]:
        yield bullets(result["advice"])
