"""JSON, and columns or records that are already in memory."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from sparsefit.data.formats.grid import BLOCK_CELLS, Block, Grid, block_from_cells, cell_text, plain_cell
from sparsefit.data.options import Limits
from sparsefit.data.words import count, quote
from sparsefit.errors import InputError, LimitError

_START = re.compile(rb'\s*(?:\{\s*(?:["}]|$)|\[\s*(?:[\[\]{]|$))')
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SHAPES = 'Send columns, {"y": [0, 1], "x": [0.5, 2]}, or records, [{"y": 0, "x": 0.5}, {"y": 1, "x": 2}].'


def is_json(data: bytes) -> bool:
    return _START.match(data) is not None


def json_grid(data: bytes, limits: Limits) -> Grid:
    _check_size(data, limits)
    text = data.decode()
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    try:
        try:
            document = decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = list(_json_lines(decoder, text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"The JSON is not valid{where}. If the file was cut short, send it whole.") from None
    if isinstance(document, dict) and len(document) == 1:
        (only,) = document.values()
        if isinstance(only, list) and only and isinstance(only[0], dict):  # {"data": [records]}
            document = only
    return memory_grid(document, limits)


def memory_grid(data: Mapping[str, Any] | Sequence[Mapping[str, Any]], limits: Limits) -> Grid:
    names, columns = _from_columns(data, limits) if isinstance(data, Mapping) else _from_records(data, limits)
    n_rows = len(columns[0]) if columns else 0
    for name, column in zip(names, columns, strict=True):
        if len(column) != n_rows:
            raise InputError(
                f"Column {quote(name)} has {count(len(column), 'value')}, but {quote(names[0])} has {n_rows:,}. "
                "Give every column a value, or null, for each row.",
                column=name,
            )
    limits.check_shape(n_rows, len(names))
    try:
        "".join(names).encode()
    except UnicodeError:
        raise InputError("A name holds half of a Unicode surrogate pair. Write the text again as UTF-8.") from None

    def blocks() -> Iterator[Block]:
        step = max(64, BLOCK_CELLS // len(names))
        for start in range(0, n_rows, step):
            cells = list(chain.from_iterable(column[start : start + step] for column in columns))
            try:
                yield block_from_cells(cells, min(step, n_rows - start))
            except TypeError:
                raise _nested_cell(names, columns) from None

    return Grid([cell_text(name) for name in names], blocks, laid_out=False)


def _from_columns(data: Mapping[str, Any], limits: Limits) -> tuple[list[str], list[Sequence[Any]]]:
    names = [str(name) for name in data]
    columns = [column.tolist() if hasattr(column, "tolist") else column for column in data.values()]
    if columns and all(isinstance(column, Mapping) for column in columns):
        # pandas' default: each column maps the index to its values.
        index = list(dict.fromkeys(chain.from_iterable(columns)))
        limits.check_shape(len(index), len(names))
        return ["", *names], [index, *([column.get(key) for key in index] for column in columns)]
    for name, column in zip(names, columns, strict=True):
        if not isinstance(column, list | tuple | range):
            raise InputError(f"Column {quote(name)} is not a list of values. {_SHAPES}", column=name)
    return names, columns


def _from_records(data: Sequence[Any], limits: Limits) -> tuple[list[str], list[Sequence[Any]]]:
    for row, record in enumerate(data, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"Row {row} is not a record of names and values. {_SHAPES}", row=row)
    keys = list(dict.fromkeys(chain.from_iterable(data)))
    limits.check_shape(len(data), len(keys))
    keys.sort(key=lambda key: key != "_row")  # where jsonlite puts R's row names
    return ["" if key == "_row" else str(key) for key in keys], [[record.get(key) for record in data] for key in keys]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A plain dict would keep only the last of two genes with one name. Spaces, trimmed later, keep them apart."""
    found = dict(pairs)
    if len(found) < len(pairs):
        found = {}
        for key, value in pairs:
            while key in found:
                key += " "
                if key.endswith(" " * 100):
                    raise InputError(f"The key {quote(key.strip())} occurs too often in one JSON object.")
            found[key] = value
    return found


def _json_lines(decoder: json.JSONDecoder, text: str) -> Iterator[Any]:
    visible = re.compile(r"\S")
    position = 0
    while start := visible.search(text, position):
        record, position = decoder.raw_decode(text, start.start())
        yield record


def _check_size(data: bytes, limits: Limits) -> None:
    """Before parsing, since Python's objects are many times larger than their text."""
    structure = _STRING.sub(b"", data)
    limits.check_shape(structure.count(b",") + 1, 1)
    brackets = np.frombuffer(structure.translate(None, _NOT_BRACKETS), np.uint8)
    depth = 0
    for start in range(0, brackets.size, BLOCK_CELLS):
        piece = brackets[start : start + BLOCK_CELLS]
        depths = depth + np.cumsum(np.where((piece == ord("[")) | (piece == ord("{")), 1, -1))
        if depths.max() > limits.max_json_depth:
            raise LimitError(
                f"The JSON is nested more than {limits.max_json_depth} deep. {_SHAPES}", setting="max_json_depth"
            )
        depth = depths[-1]


def _nested_cell(names: list[str], columns: list[Sequence[Any]]) -> InputError:
    for name, column in zip(names, columns, strict=True):
        for row, cell in enumerate(column, 1):
            try:
                plain_cell(cell)
            except TypeError:
                detail = f"Column {quote(name)}, row {row}: the cell is not a number, text or null. {_SHAPES}"
                return InputError(detail, column=name, row=row)
    return InputError(f"A cell is not a number, text or null. {_SHAPES}")
