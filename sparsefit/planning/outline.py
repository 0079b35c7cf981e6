"""A table at a glance: enough to see that it was read well, and to pick its target."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from sparsefit.data import Table
from sparsefit.data.variables.identifiers import bookkeeping_columns, text_kind
from sparsefit.data.words import number_text

MOST_COLUMNS, MOST_LABELS = 200, 50
AT_EACH_END, FIRST_ROWS = 25, 5
_LONGEST_CELL = 60


class ColumnOutline(BaseModel):
    name: str
    kind: Literal["number", "text", "id"] = Field(description="`id` also stands for dates, counters and free text.")
    from_sheet: bool = Field(description="Such a column is a predictor only if a fit names it.")
    distinct: int
    missing: int
    labels: list[str] | None = Field(description=f"Its values, if it has at most {MOST_LABELS}.")
    range: tuple[float, float] | None
    first: list[str | None] = Field(description=f"Its first {FIRST_ROWS} cells.")


class TableOutline(BaseModel):
    """The table with its sample sheets."""

    n_rows: int
    names: list[str] = Field(description="Of all columns.")
    columns: list[ColumnOutline] = Field(
        description=f"Up to {MOST_COLUMNS}: those of the sheets, those of text, and those at either end."
    )


def outline(table: Table) -> TableOutline:
    everything = range(table.n_columns)
    of_sheets = sorted(table.positions[name] for name in table.on_request)
    wanted = [*everything[:AT_EACH_END], *of_sheets, *everything[-AT_EACH_END:], *table.levels]
    shown = sorted(list(dict.fromkeys(wanted))[:MOST_COLUMNS])
    ids = bookkeeping_columns(table, [j for j in shown if j not in table.levels])
    columns = [_column(table, j, j in ids or text_kind(table, j) is not None) for j in shown]
    return TableOutline(n_rows=table.n_rows, names=list(table.names), columns=columns)


def _column(table: Table, j: int, is_id: bool) -> ColumnOutline:
    cells, levels = table.values[:, j], table.levels.get(j)
    values = np.unique(cells[np.isfinite(cells)])

    def text(cell: float) -> str:
        return levels[int(cell)] if levels else number_text(cell) if np.isfinite(cell) else str(cell)

    return ColumnOutline(
        name=table.names[j],
        kind="id" if is_id else "text" if levels else "number",
        from_sheet=table.names[j] in table.on_request,
        distinct=values.size,
        missing=int(np.isnan(cells).sum()),
        labels=list(map(text, values.tolist())) if values.size <= MOST_LABELS else None,
        range=(values[0], values[-1]) if values.size and not levels else None,
        first=[None if cell != cell else text(cell)[:_LONGEST_CELL] for cell in cells[:FIRST_ROWS].tolist()],
    )
