"""The two forms in which results leave: JSON that any parser reads, and CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import orjson
from starlette.responses import Response

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def json_response(
    content: Any, status: int = 200, headers: Mapping[str, str] | None = None, media_type: str = "application/json"
) -> Response:
    """`content` as JSON. NaN and infinities, which JSON lacks, become null."""
    return Response(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), status, headers, media_type)


def as_text(name: str) -> str:
    """`name` as a CSV cell that a spreadsheet shows as text, and does not run as a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def csv_response(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], filename: str) -> Response:
    """`rows` as a CSV download. A value that a row lacks is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (row.get(column) for column in columns)
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    disposition = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(text.getvalue(), headers=disposition, media_type="text/csv")
