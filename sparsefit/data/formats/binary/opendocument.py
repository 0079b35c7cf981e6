"""Measuring an .ods before calamine reads it: one repeated cell in a repeated row can stand for billions."""

import io
import zipfile
from xml.parsers import expat

from sparsefit.data.formats.binary.isolation import Budget
from sparsefit.data.formats.containers import PIECE, damage
from sparsefit.errors import InputError

_MAX_SHAPE = (1_048_576, 16_384)  # calamine drops what lies beyond, without a word
_CELLS = ("table:table-cell", "table:covered-table-cell")
_CONTENTS = frozenset(
    ["table:formula", "office:value", *(f"office:{kind}-value" for kind in ("string", "date", "time", "boolean"))]
)


def measure(data: bytes, budget: Budget) -> bool:
    """Takes the workbook's size from the budget. False if it has a password."""
    with damage(".ods"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            budget.take_bytes(member.file_size)
        with archive.open("META-INF/manifest.xml") as manifest:
            if b":encryption-data" in manifest.read(PIECE):
                return False
        sheets = _Sheets(budget)
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = sheets.start, sheets.end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = sheets.characters, _refuse_entities
        with archive.open("content.xml") as content:
            parser.ParseFile(content)
    return True


def _refuse_entities(*_: object) -> None:
    raise ValueError("no spreadsheet declares a document type")


class _Sheets:
    """Calamine holds all worksheets at once, each as the rectangle up to its farthest filled cell."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._earlier_cells = self._height = self._width = 0
        self._row = self._column = self._rows = self._columns = self._text = self._added_text = 0
        self._filled = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._columns = _repeats(attributes, "table:number-columns-repeated")
            contents = _CONTENTS.intersection(attributes)
            self._filled = bool(contents) or attributes.get("office:value-type") == "string"
            self._text = sum(len(attributes[name]) for name in contents)
        elif tag == "table:table-row":
            self._rows, self._column = _repeats(attributes, "table:number-rows-repeated"), 0
        elif tag == "text:s":
            spaces = _repeats(attributes, "text:c")
            self._text += spaces
            self._added_text += spaces

    def characters(self, text: str) -> None:
        self._text += len(text)

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self._column += self._columns
            if self._filled:
                self._height, self._width = self._row + self._rows, max(self._width, self._column)
                self._added_text += self._text * (self._rows * self._columns - 1)
        elif tag == "table:table-row":
            self._row += self._rows
        elif tag == "table:table":
            cells = max(0, self._height - 1) * self._width
            self._budget.limits.check_shape(self._earlier_cells + cells, 1)
            if self._height > _MAX_SHAPE[0] or self._width > _MAX_SHAPE[1]:
                raise InputError(
                    f"A worksheet has more than {_MAX_SHAPE[0]:,} rows or {_MAX_SHAPE[1]:,} columns. Save it as CSV."
                )
            for _ in range(3):  # the values, the formulas, and Python's copy
                self._budget.take_shape(max(0, self._height - 1), self._width)
            self._budget.take_bytes(self._added_text)
            self._earlier_cells += cells
            self._height = self._width = self._row = self._added_text = 0


def _repeats(attributes: dict[str, str], name: str) -> int:
    if (times := int(attributes.get(name, 1))) < 0:
        raise ValueError("a negative count")
    return times
