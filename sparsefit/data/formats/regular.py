"""The fast way through delimited text whose rows are all alike.

Arrow's reader pays for each column of each block, which dominates at 60,000 columns. So it is given every cell on a
line of its own, as a table of one column, with a marker after each row to prove that the row has the right length.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sparsefit.data.formats.grid import Block, characters
from sparsefit.data.formats.layout import note_comments
from sparsefit.data.options import ReadOptions

_BLOCK_BYTES = 1 << 22
_MAX_LINE_BYTES = 1 << 26
_LINE_END = re.compile(rb"[\r\n]")
_ROW_END = b"\n\0\n"  # decoding refuses text with a zero byte, so no cell can be taken for this marker


class IrregularRows(Exception):
    """Some rows need the line-by-line reader."""


def regular_blocks(
    data: bytes, start: int, delimiter: str, width: int, named: int, options: ReadOptions, notes: list[str]
) -> Iterator[Block]:
    """The rows from byte `start` on. Each has `width` cells, of which all but the first `named` are empty."""
    if width < named:
        raise IrregularRows
    separator = delimiter.encode()
    marks = () if options.comments is False else (b"#", b"!")
    comments = 0
    while start < len(data):
        found = _LINE_END.search(data, start + _BLOCK_BYTES)
        end = found.end() if found else len(data)
        if end - start > _MAX_LINE_BYTES:
            raise IrregularRows
        lines = list(filter(None, data[start:end].splitlines()))
        rows = [
            line
            for line in lines
            if not line.startswith(marks) or separator in line or line.decode() in options.missing
        ]
        start, comments = end, comments + len(lines) - len(rows)
        if rows:
            block = _block(_ROW_END.join([*rows, b""]).replace(separator, b"\n"), len(rows), width, named, delimiter)
            first = block.text[: block.n_rows]
            marked = first.filter(pc.match_substring_regex(first, r"^\s*[#!]"))
            if marks and set(marked.unique().to_pylist()) - set(options.missing):
                raise IrregularRows
            yield block
    if comments:
        note_comments(comments, notes)


def _block(text: bytes, n_rows: int, width: int, named: int, delimiter: str) -> Block:
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=["cell"], block_size=len(text) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types={"cell": pa.string()}, null_values=[""], strings_can_be_null=True, check_utf8=False
            ),
        )["cell"].combine_chunks()
    except pa.ArrowInvalid:
        raise IrregularRows from None
    if len(cells) != n_rows * (width + 1):
        raise IrregularRows
    by_column = (
        np.arange(width + 1, dtype=np.int32)[:, None] + np.arange(0, len(cells), width + 1, dtype=np.int32)
    ).ravel()
    cells = cells.take(by_column)
    kept, extra, markers = cells[: named * n_rows], cells[named * n_rows : width * n_rows], cells[width * n_rows :]
    if extra.null_count < len(extra) or pc.sum(pc.equal(markers, "\0")).as_py() != n_rows:
        raise IrregularRows
    if b'"' in text:
        content = characters(kept)
        if b'"' in content:  # a quote after a space, or inside a cell
            raise IrregularRows
        if b"\n" in content:  # a delimiter inside quotes
            kept = pc.replace_substring(kept, "\n", delimiter)
    return Block(n_rows, kept)
