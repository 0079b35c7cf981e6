"""SAS transport files (.xpt) of versions 5 and 8.

No library serves here: pandas reads version 5 alone, and pyreadstat makes room for 100,000 rows in each column.
"""

import re
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array
from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.binary.meanings import (
    SAS_CALENDARS,
    Interpreter,
    Meaning,
    calendar_of,
    decoded,
    note_sas_formats,
)
from sparsefit.data.formats.columns import Columns, Labels
from sparsefit.data.formats.signatures import Format, damaged
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.words import fold, listing, quote
from sparsefit.errors import InputError

_CARD = 80  # the file is padded with spaces to records of this length
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}")
_VARIABLE = struct.Struct(">h2xH2x8s40x8s20xi32s")  # type, length, name, format, position, long name
_SPECIAL_MISSING = np.frombuffer(b"_ABCDEFGHIJKLMNOPQRSTUVWXYZ", np.uint8)


@dataclass(frozen=True)
class _Variable:
    name: bytes
    is_number: bool
    start: int
    length: int
    display: str


def read(data: bytes, kind: Format, options: ReadOptions, limits: Limits) -> Table:
    notes: list[str] = []
    try:
        grid = _columns(_chosen_member(data, options.sheet, notes), options, limits).grid(limits, notes)
    except InputError:
        raise
    except (ValueError, IndexError, struct.error) as error:
        raise damaged(kind) from error
    return assemble(grid, options, limits, notes)


def _chosen_member(data: bytes, wanted: str | None, notes: list[str]) -> memoryview:
    starts = [match.start() for match in _MEMBER.finditer(data) if match.start() % _CARD == 0]
    if len(data) % _CARD or not starts:
        raise ValueError("not whole records")
    size = 32 if _is_version_8(data[starts[0] :][:_CARD]) else 8
    names = [data[start + 2 * _CARD + 8 : start + 2 * _CARD + 8 + size].decode("latin-1").strip() for start in starts]
    found = [k for k, name in enumerate(names) if wanted is None or fold(wanted) in (fold(name), str(k + 1))]
    if not found:
        raise InputError(f"The file has no `sheet` {quote(wanted or '')}. It has {listing(names, 20)}.", field="sheet")
    if wanted is None and len(names) > 1:
        notes.append(f"Read the data set {quote(names[0])}, and not {listing(names[1:])}. Set `sheet` to choose.")
    return memoryview(data)[starts[found[0]] : [*starts, len(data)][found[0] + 1]]


def _is_version_8(member: bytes | memoryview) -> bool:
    return member[24:26] == b"V8"


def _columns(member: memoryview, options: ReadOptions, limits: Limits) -> Columns:
    variables = _variables(member, limits)
    rows = _rows(member, sum(variable.length for variable in variables))
    limits.check_shape(len(rows), len(variables))
    columns = Columns(len(rows))
    interpreter = Interpreter(columns, options)
    names = decoded([variable.name for variable in variables], options.encoding, columns.notes)
    for name, variable in zip(names, variables, strict=True):
        cells = rows[:, variable.start : variable.start + variable.length]
        if variable.is_number:
            numbers, special = _numbers(cells)
            calendar = calendar_of(variable.display, SAS_CALENDARS)
            interpreter.add(name, numbers, Meaning(calendar=calendar, special_missing=special))
        else:
            texts, codes = np.unique(cells.copy().view(f"S{variable.length}").ravel(), return_inverse=True)
            labels = decoded([text.rstrip(b" \x00") for text in texts.tolist()], options.encoding, columns.notes)
            columns.add(name, Labels(codes, labels))
    note_sas_formats({name: variable.display for name, variable in zip(names, variables, strict=True)}, columns.notes)
    return interpreter.finish()


def _variables(member: memoryview, limits: Limits) -> list[_Variable]:
    size = int(bytes(member[74:78]))
    width = int(bytes(member[4 * _CARD + 48 : 4 * _CARD + 58]))
    if size not in (136, 140) or not 0 < width * size < len(member):
        raise ValueError("the count of variables does not fit the file")
    limits.check_shape(1, width)
    variables, start = [], 0
    for k in range(width):
        kind, length, name, display, _, long_name = _VARIABLE.unpack_from(member, 5 * _CARD + k * size)
        if not ((kind == 1 and 2 <= length <= 8) or (kind == 2 and length)):
            raise ValueError("a variable is neither numbers nor text")
        name = (_is_version_8(member) and long_name.strip(b" \x00")) or name.strip(b" \x00")
        variables.append(_Variable(name, kind == 1, start, length, display.strip(b" \x00").decode("latin-1")))
        start += length
    return variables


def _rows(member: memoryview, length: int) -> NDArray[np.uint8]:
    """(rows, bytes). Version 5 gives no count, so the rows end where the padding starts."""
    header = next((match for match in _ROWS.finditer(member) if match.start() % _CARD == 0), None)
    if header is None:
        raise ValueError("no header above the rows")
    body = member[header.start() + _CARD :]
    padding = _CARD - len(bytes(body[-_CARD:]).rstrip(b" ")) if len(body) else 0
    n_rows = -(-(len(body) - min(padding, _CARD - 1)) // length)
    declared = bytes(member[header.end() : header.end() + 15]).strip()
    if n_rows * length > len(body) or (declared.isdigit() and int(declared) > len(body) // length):
        raise ValueError("the rows are cut short")
    return np.frombuffer(body, np.uint8, n_rows * length).reshape(n_rows, length)


def _numbers(cells: NDArray[np.uint8]) -> tuple[Array, int]:
    """IBM's floats: a sign, a power of 16 and a fraction. Also the number of special missing values, such as .A."""
    whole = np.zeros((len(cells), 8), np.uint8)
    whole[:, : cells.shape[1]] = cells
    first, fraction = whole[:, 0], whole.view(">u8").ravel() & np.uint64(2**56 - 1)
    numbers = np.ldexp(fraction.astype(float), 4 * ((first & 127).astype(np.int32) - 64) - 56)
    numbers[first > 127] *= -1
    marks = np.flatnonzero((fraction == 0) & (first & 127 != 0))
    if not marks.size:
        return numbers, 0
    special = np.isin(first[marks], _SPECIAL_MISSING)
    numbers[marks[special | (first[marks] == ord("."))]] = np.nan
    return numbers, int(special.sum())
