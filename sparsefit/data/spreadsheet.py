"""CSV in which a spreadsheet finds no formula, whether it splits at commas, semicolons or tabs."""

import re
from collections.abc import Iterable
from typing import Any

_SEPARATOR = re.compile(r'[,;\t\r\n"]')
# A sign starts a harmful formula only if a call or a link follows, so a name such as `chr1;1200;+` stays as it is.
_FORMULA_INSIDE = re.compile(r'(?<=[;\t\r\n])(?=[ "]*(?:=|[-+@][^;]*[(|!]))')


def spreadsheet_text(name: str) -> str:
    """`name` for an exported CSV: a leading apostrophe keeps a spreadsheet from running it as a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name


def csv_line(cells: Iterable[Any]) -> str:
    """One row, with its line end. None is an empty cell."""
    return ",".join(_cell(cell, position) for position, cell in enumerate(cells)) + "\r\n"


def _cell(value: Any, position: int) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if not _SEPARATOR.search(value):
        return spreadsheet_text(value)
    if position:  # to a reader that splits at semicolons, a quote after a comma opens nothing
        value = _FORMULA_INSIDE.sub("'", value)
    return '"' + spreadsheet_text(value).replace('"', '""') + '"'
