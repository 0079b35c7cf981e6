"""Workbooks (xlsx, .xls and .ods), through calamine."""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sparsefit.data.formats.grid import Block, Grid, blocks_from_rows, plain_cell
from sparsefit.data.formats.layout import Record, body_rows, column_names, find_head
from sparsefit.data.formats.signatures import Format, damaged
from sparsefit.data.formats.xlsx import measure_xlsx
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import fold, listing, quote
from sparsefit.errors import InputError

if TYPE_CHECKING:
    from sparsefit.data.formats.binary.isolation import Budget

Rows = tuple[list[list[Any]], list[str]]  # a worksheet's cells, and the notes on its choice

_XLS_SHAPE = (65_536, 256)
# The record FILEPASS at the start of an .xls; or an xlsx with a password, which has the outside of an .xls.
_ENCRYPTED = re.compile(
    rb"(?s)\x09\x08\x10\x00\x00\x06\x05\x00.{12}(?:\x86\x00{3})?\x2f\x00|" + "EncryptedPackage".encode("utf-16-le")
)
_PASSWORD = "The workbook has a password. Save it without one."


def workbook_grid(data: bytes, kind: Format, options: ReadOptions, limits: Limits, notes: list[str]) -> Grid:
    rows, found = _guarded_rows(data, kind, options.sheet, limits)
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

    return Grid(names, blocks, preamble=head.preamble)


def _guarded_rows(data: bytes, kind: Format, wanted: str | None, limits: Limits) -> Rows:
    """In a child process, unless it is an xlsx that is known to stay within the limits."""
    reader: Callable[[bytes, str | None, Budget], Rows] = _xls_rows if kind == "xls" else _ods_rows
    if kind == "xlsx":
        size, cells = measure_xlsx(data, limits)
        # Cells share their text, so each of them could hold all that the file has.
        if cells is not None and cells * size <= limits.max_table_bytes:
            return _rows(data, kind, wanted, limits)
        reader = partial(_xlsx_rows, size, cells)

    from sparsefit.data.formats.binary.isolation import Aborted, contained

    try:
        return contained(kind, reader, data, wanted, limits)
    except Aborted:  # Rust aborts when it is refused memory, and it was given as much as the limits allow
        if kind == "xls":
            limits.check_shape(*_XLS_SHAPE)
        elif kind == "xlsx" and cells is None:
            limits.check_shape(limits.max_cells + 1, 1)
        elif kind == "xlsx":
            limits.check_bytes(limits.max_table_bytes + 1)
        raise


def _xlsx_rows(size: int, cells: int | None, data: bytes, wanted: str | None, budget: "Budget") -> Rows:
    limits = budget.limits
    budget.take_bytes(size)
    budget.take_shape(min(limits.max_cells, limits.max_cells if cells is None else cells), 1)
    budget.grant(2 * limits.max_table_bytes, 10)
    return _rows(data, "xlsx", wanted, limits)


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
        if sheet.end:
            limits.check_shape(sheet.end[0], sheet.end[1] + 1)
        # With the empty area kept, a row's position is the number that Excel shows.
        rows = sheet.to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        if refused := re.search(r"Cell limit exceeded \((\d+)", str(error)):  # calamine's own
            limits.check_shape(int(refused[1]), 1)
            raise InputError("The worksheet has more cells than its reader can hold. Save it as CSV.") from error
        if kind == "xls" and _ENCRYPTED.search(data):
            raise InputError(_PASSWORD) from error
        if kind == "xls" and "WordDocument".encode("utf-16-le") in data:
            raise InputError("The file is a Word document. Save the table as xlsx or CSV.") from error
        raise damaged(kind) from error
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
