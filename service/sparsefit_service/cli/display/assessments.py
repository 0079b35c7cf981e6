"""A validation and a selection."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from sparsefit.report import wording
from sparsefit.report.wording import fixed, printable
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets, new_table
from sparsefit_service.cli.flags import in_flags
from sparsefit_service.cli.selection_flags import ASSESSING


def validation(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Validation", "bold"), f" by {printable(wording.validation_method(job))}")
    yield wording.skill(result)
    scores = _score_names(result)
    shown = wording.score_of if "auc" in scores else wording.score_with_se  # three scores leave no room for errors
    table = new_table("", "elpd", "se", *(wording.SCORE_NAMES[name] for name in scores))
    for label, row in (("this model", result), ("no penalized predictor", result["baseline"])):
        table.add_row(label, fixed(row["elpd"], 1), fixed(row["elpd_se"], 1), *(shown(row, s) for s in scores))
    table.add_row("difference", fixed(result["difference"]["elpd"], 1), fixed(result["difference"]["se"], 1))
    yield table
    yield from _ruled(result, result["baseline"])
    if result.get("confusion"):
        yield _confusion(**result["confusion"])
    if result.get("risk_groups"):
        groups = (f"{each['risk']} {each['events']:,} of {each['rows']:,}" for each in result["risk_groups"])
        yield f"Samples with an event, by held-out risk: {', '.join(groups)}."
    yield from _caveats(result)


def _confusion(classes: list[str], counts: list[list[float]]) -> RenderableType:
    """A line for each class, since a column for each would not fit a terminal."""
    table = new_table("Held-out class", "samples", "right")
    table.add_column("taken for", overflow="fold")
    for k, (label, row) in enumerate(zip(classes, counts, strict=True)):
        wrong = [f"{classes[j]} ({wording.amount(amount)})" for j, amount in enumerate(row) if amount and j != k]
        table.add_row(printable(label), wording.amount(sum(row)), wording.amount(row[k]), printable(", ".join(wrong)))
    return table


def selection(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Selection", "bold"), " by projection")
    yield wording.suggestion(result)
    size = result["suggested_size"]
    scores = _score_names(result["reference"])
    shown = result["sizes"][: None if size is None else size + 3]
    table = new_table("Added in order", "size", "elpd - full", "se", *(wording.SCORE_NAMES[s] for s in scores), "folds")
    for row in shown:
        table.add_row(
            printable(wording.with_twins(row["predictor"] or "(none)", row)),
            str(row["size"]),
            fixed(row["difference"]["elpd"], 1),
            fixed(row["difference"]["se"], 1),
            *(wording.score_of(row, name) for name in scores),
            wording.chosen_in_folds(row),
            style="bold" if row["size"] == result["model"]["size"] else None,
        )
    table.add_row("(full model)", "", "", "", *(wording.score_of(result["reference"], name) for name in scores))
    yield table
    yield from _ruled(*shown, result["reference"])
    yield from _stand_ins(result)
    yield from _caveats(result)


def _score_names(scores: Json) -> list[str]:
    return [name for name in wording.SCORE_NAMES if scores.get(name) is not None]


def _ruled(*models: Json) -> Iterator[RenderableType]:
    if any(scores.get("ruled_by") for scores in models):
        yield Text(wording.RULED_MEANS, style="dim")


def _stand_ins(result: Json) -> Iterator[RenderableType]:
    if not result["predictors"]:
        return
    model = f"the model of {wording.count(result['model']['size'], 'predictor')}"
    if not any(each["stand_ins"] or each.get("twins") for each in result["predictors"]):
        yield f"In {model}, no other column could stand in for a chosen one."
        return
    yield f"In {model}, these could stand in (with their correlations):"
    yield bullets(f"for {each['name']}: {wording.stand_ins(each)}" for each in result["predictors"])


def _caveats(result: Json) -> Iterator[RenderableType]:
    if result["verdict"] != "ok":
        yield Text(f"This estimate's verdict: {result['verdict']}", style=COLOURS[result["verdict"]])
    if result["advice"]:
        yield bullets(in_flags(line, ASSESSING) for line in result["advice"])
