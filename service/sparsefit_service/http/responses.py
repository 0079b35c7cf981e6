"""The forms in which results leave: JSON that any parser reads, CSV that a spreadsheet opens safely, and streams."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

import anyio
import orjson
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send


def to_json(content: Any) -> bytes:
    """NaN and infinities, which JSON lacks, become null."""
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)


def timestamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z") if moment else None


def json_response(
    content: Any, status: int = 200, headers: Mapping[str, str] | None = None, media_type: str = "application/json"
) -> Response:
    return Response(to_json(content), status, headers, media_type)


def csv_response(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], filename: str) -> Response:
    """`rows` as a CSV download. A value that a row lacks is an empty cell."""
    # Imported late: `sparsefit serve` reaches this module to check its address, and has no use for numpy or pyarrow.
    from sparsefit.data.spreadsheet import csv_line

    text = csv_line(columns) + "".join(csv_line(row.get(column) for column in columns) for row in rows)
    disposition = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(text, headers=disposition, media_type="text/csv")


class Download(StreamingResponse):
    """Closes its writer however it ends. Left to the garbage collector, a cut download would keep its disk space."""

    def __init__(self, first: bytes, rest: Generator[bytes, None, None], media_type: str) -> None:
        super().__init__(chain([first], rest), media_type=media_type)
        self._rest = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            with anyio.CancelScope(shield=True):
                await anyio.to_thread.run_sync(self._rest.close)
