"""Workbooks (xlsx, .xls and .ods), through calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sparsefit.data.formats.containers import PIECE, damage
from sparsefit.data.formats.grid import Block, Grid, blocks_from_rows, plain_cell
from sparsefit.data.formats.layout import Record, body_rows, column_names, find_head
from sparsefit.data.formats.signatures import Format, damaged
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import fold, listing, quote
from sparsefit.errors import InputError

if TYPE_CHECKING:
    from sparsefit.data.formats.binary.isolation import Budget

Rows = tuple[list[list[Any]], list[str]]  # a worksheet's cells, and the notes on its choice

_FILLED_CELL = re.compile(
    rb"""<(?:\w{1,20}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)
_XLS_SHAPE = (65_536, 256)
# The record FILEPASS at the start of an .xls; or an xlsx with a password, which has the outside of an .xls.
_ENCRYPTED = re.compile(
    rb"(?s)\x09\x08\x10\x00\x00\x06\x05\x00.{12}(?:\x86\x00{3})?\x2f\x00|" + "EncryptedPackage".encode("utf-16-le")
)
_PASSWORD = "The workbook has a password. Save it without one."


def workbook_grid(data: bytes, kind: Format, options: ReadOptions, limits: Limits, notes: list[str]) -> Grid:
    if kind == "xlsx":
        _check_size(data, limits)
        rows, found = _rows(data, kind, options.sheet, limits)
    else:
        rows, found = _contained_rows(data, kind, options.sheet, limits)
    notes += found

    def records() -> Iterator[Record]:
        for line, row in enumerate(rows, 1):
            record = Record(line, [cell if type(cell) is float else plain_cell(cell) for cell in row])
            if record.extent:
                yield record

    head = find_head(records(), options)
    names = column_names(head, options, notes)

    def blocks() -> Iterator[Block]:
        return blocks_from_rows(body_rows(records(), head.header.line, names, options, notes), len(names))

    return Grid(names, blocks)


def _contained_rows(data: bytes, kind: Format, wanted: str | None, limits: Limits) -> Rows:
    from sparsefit.data.formats.binary.isolation import Aborted, contained

    try:
        return contained(kind, _ods_rows if kind == "ods" else _xls_rows, data, wanted, limits)
    except Aborted:
        # Rust aborts when it is refused memory, and an .xls is given as much as `max_cells` need.
        if kind == "xls":
            limits.check_shape(*_XLS_SHAPE)
        raise


def _xls_rows(data: bytes, wanted: str | None, budget: "Budget") -> Rows:
    budget.grant(80 * min(budget.limits.max_cells, _XLS_SHAPE[0] * _XLS_SHAPE[1]) + 40 * len(data), 0)
    return _rows(data, "xls", wanted, budget.limits)


def _ods_rows(data: bytes, wanted: str | None, budget: "Budget") -> Rows:
    from sparsefit.data.formats.binary.opendocument import measure

    if not measure(data, budget):
        raise InputError(_PASSWORD)
    return _rows(data, "ods", wanted, budget.limits)


def _rows(data: bytes, kind: Format, wanted: str | None, limits: Limits) -> Rows:
    notes: list[str] = []
    try:
        sheet = _worksheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), wanted, notes)
        if kind != "xlsx" and sheet.end:
            limits.check_shape(sheet.end[0], sheet.end[1] + 1)
        # With the empty area kept, a row's position is the number that Excel shows.
        rows = sheet.to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        if kind == "xls" and _ENCRYPTED.search(data):
            raise InputError(_PASSWORD) from error
        if kind == "xls" and "WordDocument".encode("utf-16-le") in data:
            raise InputError("The file is a Word document. Save the table as xlsx or CSV.") from error
        raise damaged(kind) from error
    if kind == "xls":  # its cells share their text
        limits.check_bytes(sum(len(cell) for row in rows for cell in row if type(cell) is str))
    return rows, notes


def _worksheet(workbook: CalamineWorkbook, wanted: str | None, notes: list[str]) -> CalamineSheet:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        candidates = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        candidates = [name for name in names if fold(name) == fold(wanted)]
        candidates = [wanted] if wanted in names else candidates
        candidates = candidates or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not candidates:
            raise InputError(
                f"The workbook has no `sheet` {quote(wanted)}. It has {listing(names, 20)}.", field="sheet"
            )
    found = None
    for name in candidates:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            found = sheet
            break
        if found is None and sheet.height:  # a cover page, unless no other worksheet has a table
            found = sheet
    if found is None:
        raise InputError("The worksheet is empty. Choose another with `sheet`.", field="sheet")
    if wanted is None and len(names) > 1:
        others = [name for name in names if name != found.name]
        notes.append(f"Read the worksheet {quote(found.name)}, and not {listing(others)}. Set `sheet` to choose.")
    return found


def _check_size(data: bytes, limits: Limits) -> None:
    """Calamine allocates the whole rectangle up to the farthest cell, so that is measured before it runs."""
    size = 0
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
                    tail = piece[-512:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters.upper())))
