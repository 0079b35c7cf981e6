"""CSV and its kin. Arrow reads a regular file; the standard library reads the rest, and finds the line of a fault."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sparsefit.errors import InputError
from sparsefit.tables.grid import Block, Cell, Grid, blocks_from_rows, characters
from sparsefit.tables.layout import Head, Record, body_rows, column_names, find_head, note_comments
from sparsefit.tables.options import MAX_COLUMNS, ReadOptions
from sparsefit.tables.words import looks_like_number

# In order of preference: the earlier ones are less likely to occur inside a cell.
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_DECLARED = re.compile(rb'"?sep=([,;|\t])"?[,;|\t]*[\r\n]')
_MAX_BLANK_LINES = 3_000_000  # a worksheet has about a million rows, and some programs double the line ends
_MIN_BLOCK_BYTES = 1 << 22
_MAX_BLOCK_BYTES = 1 << 27


class IrregularRows(Exception):
    """Arrow met rows that need the line-by-line reader."""


def delimited_grids(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[Grid, Grid]:
    """Two grids of the same UTF-8 text: a fast one whose blocks may raise IrregularRows, and a thorough one."""
    delimiter, head = _choose_delimiter(data, options, notes)
    names = column_names(head, options, notes)

    def thorough() -> Iterator[Block]:
        rows = body_rows(_records(data, delimiter), head.header.line, names, options, notes)
        return blocks_from_rows(rows, len(names))

    def fast() -> Iterator[Block]:
        return _arrow_blocks(data, delimiter, head, names, options, notes)

    grid = Grid(names, thorough, delimiter)
    regular = head.body and delimiter != " " and not options.footer_rows
    return replace(grid, blocks=fast) if regular else grid, grid


def _choose_delimiter(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[str, Head]:
    declared = _DECLARED.match(data)
    if options.delimiter is not None or declared:
        delimiter = _DELIMITERS[options.delimiter] if options.delimiter else declared[1].decode() if declared else ","
        return delimiter, find_head(_records(data, delimiter), options)

    best: tuple[tuple[int, float], str, Head] | None = None
    failure = None
    for name, delimiter in _DELIMITERS.items():
        if (name == "space" and best and best[0][0] >= 3) or delimiter.encode() not in data:
            continue
        try:
            head = find_head(_records(data, delimiter), options)
        except InputError as error:
            failure = failure or error
            continue
        score = _score(head, delimiter, data)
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
    if len(fitting) == len(rows):
        return 4, numbers
    return (3 if len(fitting) >= len(rows) / 2 else 1), numbers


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
        if any(map(str.strip, cells)):  # type: ignore[arg-type]
            yield Record(number, cells)
        elif (blanks := blanks + 1) > _MAX_BLANK_LINES:
            raise InputError(f"The file has more than {_MAX_BLANK_LINES:,} empty lines. Remove them.")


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
    for cell in cells:
        if "\n" in cell or "\r" in cell:
            hidden = cell.count(delimiter) >= len(cells) - 1 >= 1 and delimiter != " "
            if hidden and any(looks_like_number(part.strip()) for part in cell.split(delimiter)):
                raise unclosed
    return cells


def _arrow_blocks(
    data: bytes, delimiter: str, head: Head, names: list[str], options: ReadOptions, notes: list[str]
) -> Iterator[Block]:
    first = head.body[0]
    sizes = [len(line.encode()) for line in islice(_lines(data), first.line)]
    end, comments = _end_of_rows(data, delimiter, options)
    width = len(first.cells)
    if width < len(names) or any(
        line.lstrip().startswith(("#", "!")) for line in islice(_lines(data), head.header.line, first.line)
    ):
        raise IrregularRows
    labels = [str(j) for j in range(width)]
    # Arrow pays for each column of each block, so a wide file gets large blocks.
    block_size = min(max(_MIN_BLOCK_BYTES, 128 * sizes[-1]), _MAX_BLOCK_BYTES)
    try:
        for batch in pyarrow.csv.open_csv(
            pa.BufferReader(pa.py_buffer(data)[sum(sizes[:-1]) : end]),
            pyarrow.csv.ReadOptions(column_names=labels, block_size=block_size, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in data),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(labels, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ):
            block = _regular_block(batch, len(names), options)
            del batch  # while the block is converted, its text is needed only once
            yield block
    except pa.ArrowInvalid:
        raise IrregularRows from None
    if comments:
        note_comments(comments, notes)


def _regular_block(batch: pa.RecordBatch, width: int, options: ReadOptions) -> Block:
    columns = batch.columns
    if any(extra.null_count < batch.num_rows for extra in columns[width:]):
        raise IrregularRows
    marked = columns[0].filter(pc.match_substring_regex(columns[0], r"^\s*[#!]"))
    if options.comments is not False and set(marked.unique().to_pylist()) - set(options.missing):
        raise IrregularRows
    text = pa.concat_arrays(columns[:width])
    content = characters(text)
    if b'"' in content or b"\n" in content or b"\r" in content:
        raise IrregularRows
    return Block(batch.num_rows, text)


def _end_of_rows(data: bytes, delimiter: str, options: ReadOptions) -> tuple[int, int]:
    """Where the last row ends, and whether a comment follows it, as GEO's closing line does."""
    end, comments = len(data), 0
    while True:
        while end and data[end - 1] in b"\r\n":
            end -= 1
        start = data.rfind(b"\n", 0, end) + 1
        last = data[max(start, data.rfind(b"\r", start, end) + 1) : end]
        plain_comment = last.startswith((b"#", b"!")) and delimiter.encode() not in last
        if comments or not plain_comment or options.comments is False or last.decode() in options.missing:
            if last.count(b'"') % 2:  # Arrow closes a quote at the end of the file without a word
                raise IrregularRows
            return end, comments
        end, comments = end - len(last), 1
