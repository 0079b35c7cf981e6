"""A Table on disk: one line of JSON, then the matrix as little-endian doubles, column by column."""

import json
from typing import IO

import numpy as np

from sparsefit.data.table import Table
from sparsefit.errors import FormatError

FORMAT = "sparsefit-table"
VERSION = 1
_PIECE = 1 << 20  # cells per read or write, so that a remote file never holds a second copy of the matrix


def write_table(table: Table, file: IO[bytes]) -> None:
    head = {
        "format": FORMAT,
        "version": VERSION,
        "n_rows": table.n_rows,
        "names": table.names,
        "levels": sorted(table.levels.items()),
        "notes": table.notes,
        "on_request": sorted(table.on_request),
    }
    file.write(json.dumps(head).encode() + b"\n")
    cells = table.values.ravel(order="F")
    for start in range(0, cells.size, _PIECE):
        file.write(cells[start : start + _PIECE].astype("<f8", copy=False).tobytes())


def load_table(file: IO[bytes]) -> Table:
    try:
        head = json.loads(file.readline())
    except ValueError:
        head = None
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise FormatError("This is not a stored table.")
    if head.get("version") != VERSION:
        raise FormatError(f"The stored table has format version {head.get('version')}; this release reads {VERSION}.")
    shape = (head["n_rows"], len(head["names"]))
    cells = np.empty(shape[0] * shape[1])
    for start in range(0, cells.size, _PIECE):
        piece = cells[start : start + _PIECE]
        data = file.read(piece.nbytes)
        if len(data) != piece.nbytes:
            raise FormatError("The stored table is cut short.")
        piece[:] = np.frombuffer(data, "<f8")
    return Table(
        names=tuple(head["names"]),
        values=cells.reshape(shape, order="F"),
        levels={j: tuple(labels) for j, labels in head["levels"]},
        notes=tuple(head["notes"]),
        on_request=frozenset(head["on_request"]),
    )
