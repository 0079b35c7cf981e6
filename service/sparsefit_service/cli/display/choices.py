"""What `sparsefit analyze` chose, as the flags that would choose the same."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from sparsefit.report.wording import printable
from sparsefit_service.cli.display.parts import UNBROKEN_SPACE, Json, bullets
from sparsefit_service.cli.flags import in_flags
from sparsefit_service.cli.selection_flags import ASSESSING

_FLAGS = {name: flag for flag in ASSESSING for name in (flag.name, flag.field)}
_FLAG_WIDTH = 42


def chosen(choices: Sequence[Json], notes: Sequence[str]) -> Iterator[RenderableType]:
    if notes:
        yield from (Text("Notes", style="bold"), bullets(notes), "")
    if not choices:
        return
    yield Text.assemble(("Choices.", "bold"), " To override one, give its flag with another value.")
    grid = Table.grid(padding=(0, 2))
    grid.add_column(max_width=_FLAG_WIDTH, overflow="fold", style="cyan")
    grid.add_column(overflow="fold")
    for choice in choices:
        spelled = printable(_as_flags(choice["field"], choice["value"]))
        grid.add_row(spelled.replace(" ", UNBROKEN_SPACE), printable(in_flags(choice["reason"])))
    yield from (grid, "")


def question(asked: Json) -> str:
    lines = [f"{asked['question']} Run the command again with one of these:"]
    for answer in asked["answers"]:
        spelled = " ".join(_as_flags(field, value) for field, value in answer["fields"].items())
        lines.append(f"  {spelled:<34}  {answer['label']}")
    return "\n".join(map(printable, lines))


def _as_flags(field: str, value: Any) -> str:
    flag = _FLAGS.get(field) or _FLAGS[field.rpartition(".")[2]]
    words = flag.words("" if value is None else value)
    return shlex.join([flag.option, ",".join(words[1::2])] if len(words) > 2 else words)
