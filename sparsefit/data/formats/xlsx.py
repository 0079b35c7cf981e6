"""Measuring an xlsx before calamine reads it, and allocates the whole rectangle up to the farthest cell."""

import io
import re
import zipfile

from sparsefit.data.formats.containers import PIECE, damage
from sparsefit.data.options import Limits

_FILLED_CELL = re.compile(
    rb"""<(?:\w{1,20}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)
_UNPLACED_CELL = re.compile(rb"""<(?:\w+:)?c(?! r="[A-Z]{1,3}\d{1,7}"[^<>]{0,200}>)(?:\s[^<>]*+)?>""")


def measure_xlsx(data: bytes, limits: Limits) -> tuple[int, int | None]:
    """The unpacked size, and the cells of all worksheets. None if some cell does not say where it is."""
    size = cells = 0
    placed = True
    with damage("xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            rows = columns = 0
            tail = b""
            with archive.open(member) as stream:
                while piece := stream.read(PIECE):
                    size += len(piece)
                    limits.check_bytes(size)
                    if places := _FILLED_CELL.findall(tail + piece):
                        rows = max(rows, *map(int, {row for _, row in places}))
                        columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
                        limits.check_shape(rows - 1, columns)
                    placed = placed and not _UNPLACED_CELL.search(tail + piece)
                    tail = piece[-512:]
            cells += rows * columns
    return size, cells if placed else None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters.upper())))
