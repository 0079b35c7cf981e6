"""A Table on disk: one line of JSON, then the matrix as little-endian doubles, column by column."""

import io
import json
from typing import IO, Any

import numpy as np

from sparsefit.data.options import Limits
from sparsefit.data.table import Table
from sparsefit.errors import FormatError, InputError

FORMAT = "sparsefit-table"
VERSION = 1
MAGIC = json.dumps({"format": FORMAT}).encode()[:-1]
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
    if table.measured:
        head["measured"] = sorted(table.measured)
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
        measured=frozenset(head.get("measured", ())),
    )


def received_table(data: bytes, limits: Limits) -> Table:
    """A table in this form that came from elsewhere, such as a client, so that nothing about it is taken on trust."""
    try:
        head = json.loads(data[: data.index(b"\n")])
        limits.check_shape(head["n_rows"], len(head["names"]))
        table = load_table(io.BytesIO(data))
        if _is_sound(table):
            return table
    except InputError:
        raise
    except FormatError as error:
        raise InputError(f"{error} Send it whole, and from a sparsefit no newer than this one.") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError("The file is a table in sparsefit's own form, but it is damaged. Send the original file.")


def _is_sound(table: Table) -> bool:
    def distinct(texts: Any) -> bool:
        "".join(texts).encode()  # raises unless each is text that can be stored
        return len(set(texts)) == len(texts) > 0

    "".join(table.notes).encode()
    if not (table.n_rows and distinct(table.names) and table.on_request | table.measured <= set(table.names)):
        return False
    for j, labels in table.levels.items():
        if type(j) is not int or not 0 <= j < table.n_columns or not distinct(labels):
            return False
        codes = table.values[:, j]
        if not np.array_equal(np.unique(codes[~np.isnan(codes)]), np.arange(len(labels))):
            return False
    return True
