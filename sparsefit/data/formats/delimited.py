"""CSV and its kin. Arrow reads a regular file; the standard library reads the rest, and finds the line of a fault."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from sparsefit.data.formats.grid import Block, Cell, Grid, blocks_from_rows
from sparsefit.data.formats.layout import Head, Record, body_rows, column_names, find_head
from sparsefit.data.formats.regular import regular_blocks
from sparsefit.data.options import MAX_COLUMNS, ReadOptions
from sparsefit.data.words import looks_like_number
from sparsefit.errors import InputError

# In order of preference: the earlier ones are less likely to occur inside a cell.
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_DECLARED = re.compile(rb'"?sep=([,;|\t])"?[,;|\t]*[\r\n]')
_MAX_BLANK_LINES = 3_000_000  # a worksheet has about a million rows, and some programs double the line ends


def delimited_grids(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[Grid, Grid]:
    """Two grids of the same UTF-8 text: a fast one whose blocks may raise IrregularRows, and a thorough one."""
    delimiter, head = _choose_delimiter(data, options, notes)
    names = column_names(head, options, notes)

    def thorough() -> Iterator[Block]:
        rows = body_rows(_records(data, delimiter), head.header.line, names, options, notes)
        return blocks_from_rows(rows, len(names))

    def fast() -> Iterator[Block]:
        start = sum(len(line.encode()) for line in islice(_lines(data), head.header.line))
        return regular_blocks(data, start, delimiter, len(head.body[0].cells), len(names), options, notes)

    grid = Grid(names, thorough, delimiter, preamble=head.preamble)
    header_on_one_line = not any("\n" in str(cell) or "\r" in str(cell) for cell in head.header.cells)
    regular = head.body and header_on_one_line and delimiter != " " and not options.footer_rows
    return replace(grid, blocks=fast) if regular else grid, grid


def _choose_delimiter(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[str, Head]:
    declared = _DECLARED.match(data)
    if delimiter := _DELIMITERS.get(options.delimiter or "") or (declared[1].decode() if declared else None):
        return delimiter, find_head(_records(data, delimiter), options)

    best: tuple[tuple[int, float], str, Head] | None = None
    failure = None
    for name, delimiter in _DELIMITERS.items():
        tabs_fit = best is not None and best[1] == "tab" and best[0][0] >= 3
        if (name == "space" and tabs_fit) or delimiter.encode() not in data:
            continue
        try:
            head = find_head(_records(data, delimiter), options)
        except InputError as error:
            failure = failure or error
            continue
        score = _score(head, delimiter, data)
        if name == "space" and best and _leaves_unsplit(head, _DELIMITERS[best[1]]):
            continue
        if score[0] and (best is None or score > best[0]):
            best = score, name, head
    if best is None:
        if failure:
            raise failure
        return "\t", find_head(_records(data, "\t"), options)  # one column
    _, name, head = best
    if name != "comma":
        notes.append(f"Took the cells to be separated by {name}s. Set `delimiter` if that is wrong.")
    return _DELIMITERS[name], head


def _score(head: Head, delimiter: str, data: bytes) -> tuple[int, float]:
    """How well a delimiter explains the first rows: a grade from 0, and then the share of cells that are numbers."""
    columns = len(head.header.cells)
    rows = head.body[:20]
    words = [word for row in rows for word in row.words if word]
    numbers = sum(map(looks_like_number, words)) / max(1, len(words))
    fitting = [row for row in rows if len(row.cells) >= head.header.extent and row.extent <= columns + 1]
    if columns == 1:
        # R's short header over one column, unless the delimiter is just a decimal comma or a space in the text.
        quoted = data.startswith(b'"')
        split = bool(rows) and all(len(row.cells) == 2 for row in rows)
        ids = (
            quoted
            or delimiter in "\t;|"
            or (delimiter == "," and not all(row.words[0].lstrip("-").isdecimal() for row in rows))
        )
        return (2 if split and ids else 0), numbers
    if len(fitting) < max(1, len(rows) / 2):
        return 1, numbers
    return (4 if len(fitting) == len(rows) else 3), numbers


def _leaves_unsplit(head: Head, other: str) -> bool:
    """Whether splitting at spaces leaves `other` in the header and most rows, outside numbers and quotes."""

    def holds(row: Record) -> bool:
        return any(other in w and " " not in w and (w.endswith(other) or not looks_like_number(w)) for w in row.words)

    return holds(head.header) and sum(map(holds, head.body)) >= len(head.body) / 2


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _records(data: bytes, delimiter: str) -> Iterator[Record]:
    lines = enumerate(_lines(data), 1)
    if _DECLARED.match(data):
        next(lines)
    blanks = 0
    for number, line in lines:
        if len(line) > MAX_COLUMNS and delimiter != " " and line.count(delimiter) > MAX_COLUMNS:
            raise InputError(f"Line {number} has more than {MAX_COLUMNS:,} cells. Send fewer columns.")
        cells: list[Cell]
        if '"' in line:
            cells = list(_quoted_cells(number, line, lines, delimiter))
        else:
            cells = list(line.split(None, MAX_COLUMNS) if delimiter == " " else line.rstrip("\r\n").split(delimiter))
        filled = any(map(str.strip, cells))  # type: ignore[arg-type]
        blanks += not filled or line.startswith(("#", "!"))
        if blanks > _MAX_BLANK_LINES:
            raise InputError(f"The file has more than {_MAX_BLANK_LINES:,} empty lines or comments. Remove them.")
        if filled:
            yield Record(number, cells)


def _quoted_cells(number: int, line: str, lines: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    """The cells of the record that starts with `line`. A quoted cell may run on into `lines`."""
    unclosed = InputError(
        f"A quote that opens in line {number} is not closed. If the file was cut short, send it whole; "
        "otherwise close or remove the quote."
    )

    def tidy(text: str) -> str:
        return text.replace("\t", " ").strip() + "\n" if delimiter == " " else text

    def feed() -> Iterator[str]:
        yield tidy(line)
        if line.lstrip().startswith(("#", "!")):  # a comment's quotes need not pair up
            return
        for _, more in lines:
            yield tidy(more)
        raise unclosed

    try:
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    # Two stray quotes pair up, and hide the rows between them inside one cell.
    for cell in cells if len(cells) > 1 and delimiter != " " else ():
        breaks = cell.count("\n") or cell.count("\r")
        if breaks and cell.count(delimiter) == breaks * (len(cells) - 1):
            raise unclosed
    return cells
