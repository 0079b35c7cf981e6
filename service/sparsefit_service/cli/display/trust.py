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
