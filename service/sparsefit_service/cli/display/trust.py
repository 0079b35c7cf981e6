"""Whether the numbers can be trusted."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from sparsefit.report import wording
from sparsefit.report.wording import count, fixed
from sparsefit_service.cli.display.parts import COLOURS, Json, bullets
from sparsefit_service.cli.flags import in_flags


def verdict(result: Json, diagnostics: Json) -> Iterator[RenderableType]:
    verdict, divergences = diagnostics["verdict"], diagnostics["divergences"]
    yield Text.assemble((f"Verdict: {verdict}.", f"bold {COLOURS[verdict]}"), f" {wording.VERDICTS[verdict]}")
    checks = f"Largest R-hat {fixed(diagnostics['rhat_max'], 3)}, smallest ESS {int(diagnostics['ess_bulk_min']):,}"
    yield checks + (f", {count(divergences['total'], 'divergence')}." if divergences else ".")
    if diagnostics["advice"]:
        yield bullets([in_flags(advice) for advice in diagnostics["advice"]])
    yield from _model_checks(result)


def failed_checks(result: Json) -> list[str]:
    """A line for each. A fit that was stored without checks has none."""
    failed = (check for check in result.get("checks", ()) if not check["passed"])
    return [f"{_title(check).capitalize()}: {in_flags(check['detail'])}" for check in failed]


def _model_checks(result: Json) -> Iterator[RenderableType]:
    if failed := failed_checks(result):
        heading = f"The model failed {count(len(failed), 'check')}."
        yield ""
        yield Text.assemble(
            (heading, f"bold {COLOURS['warning']}"), " Whatever the verdict, these numbers may mislead."
        )
        yield bullets(failed)
    elif result.get("checks"):
        yield f"Checks of the model that passed: {', '.join(map(_title, result['checks']))}."


def _title(check: Json) -> str:
    return str(check["name"]).replace("_", " ")
