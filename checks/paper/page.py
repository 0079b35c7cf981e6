"""Tables and plots, and their places in the page."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

PRIOR_COLOUR, POSTERIOR_COLOUR = "#b0b0b0", "#b2182b"


@dataclass(frozen=True)
class Section:
    tables: list[str]
    figure: Figure


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def with_error(values: ArrayLike, digits: int = 3) -> str:
    """The mean and its standard error."""
    values = np.asarray(values, dtype=float)
    error = f" ± {values.std(ddof=1) / np.sqrt(values.size):.{digits}f}" if values.size > 1 else ""
    return f"{values.mean():.{digits}f}{error}"


def number(value: float) -> str:
    """Three significant digits."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def interval(draws: ArrayLike) -> str:
    low, median, high = map(number, np.quantile(np.asarray(draws, dtype=float), (0.05, 0.5, 0.95)))
    return f"{median} ({low} to {high})"


def panels(rows: int, columns: int, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, 2.5 * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def write_section(page: Path, name: str, section: Section) -> None:
    """Replace what stands between the page's two marks for `name`."""
    picture = Path("images") / f"paper-{name}.png"
    (page.parent / "images").mkdir(exist_ok=True)
    section.figure.savefig(page.parent / picture, dpi=85)
    start, end = f"<!-- {name} -->", f"<!-- end {name} -->"
    body = "\n\n".join([start, *section.tables, f"![Plots of the table above]({picture.as_posix()})", end])
    text, found = re.subn(f"{start}.*?{end}", lambda _: body, page.read_text(encoding="utf-8"), flags=re.DOTALL)
    page.write_text(text if found else f"{text}\n{body}\n", encoding="utf-8")
