"""Excel workbooks, through calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sparsefit.data.formats.containers import PIECE, damage
from sparsefit.data.formats.grid import Block, Grid, blocks_from_rows, plain_cell
from sparsefit.data.formats.layout import Record, body_rows, column_names, find_head
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import fold, listing, quote
from sparsefit.errors import InputError

_FILLED_CELL = re.compile(
    rb"""<(?:\w{1,20}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)


def workbook_grid(data: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> Grid:
    _check_size(data, limits)
    try:
        rows = _worksheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), options.sheet, notes)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise InputError("The xlsx file is damaged. Save it again, or save the worksheet as CSV.") from error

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


def _worksheet(workbook: CalamineWorkbook, wanted: str | None, notes: list[str]) -> list[list[Any]]:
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
    # With the empty area kept, a row's position is the number that Excel shows.
    return found.to_python(skip_empty_area=False)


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
