"""Weka's ARFF. SciPy's reader takes neither sparse rows nor strings, and OpenML's files have both."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sparsefit.data.formats.columns import numbered_classes
from sparsefit.data.formats.grid import Block, Grid, blocks_from_rows, cell_text
from sparsefit.data.options import Limits
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError

_HEAD = 1 << 20
_KEYWORD = re.compile(rb"(?<![^\r\n])[ \t]{0,40}@(relation[ \t]|attribute[ \t]|data\b)", re.IGNORECASE)
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|$)")
_QUOTED = r"""'(?:[^'\\]|\\.|'')*+'|"(?:[^"\\]|\\.|"")*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{'\"]++)\s*(.+)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[^\s,{{}}%'\"][^\s,{{}}%]*|\S")
_NOT_PLAIN = "'\"%{} \t"
_TYPE = re.compile(r"(?:(numeric|real|integer)(?:\s*[\[(].*)?|string|date(?:\s.*)?)\s*(?:%.*)?", re.IGNORECASE)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class _Attribute:
    """`zero` is its cell in a sparse row that omits it. `labels` are those that a nominal attribute declares."""

    name: str
    zero: str
    labels: frozenset[str] | None = None


def is_arff(data: bytes) -> bool:
    head = data[:_HEAD]
    return b"@" in head and len({word[:4].lower() for word in _KEYWORD.findall(head)}) > 1


def has_sparse_rows(data: bytes) -> bool:
    return re.search(rb"[\r\n][^\S\r\n]*\{", data) is not None


def arff_grid(data: bytes, limits: Limits, notes: list[str]) -> Grid:
    text = data.decode()
    lines = _lines(text)
    attributes, data_line = _header(lines, limits, notes)
    n_rows = sum(1 for _ in lines)
    if not n_rows:
        raise InputError("The ARFF file has no rows below @data. If it was cut short, send it whole.")
    limits.check_shape(n_rows, len(attributes))
    zeros = [attribute.zero for attribute in attributes]
    if has_sparse_rows(data):
        limits.check_bytes(n_rows * sum(map(len, zeros)))
    nominal = [(j, attribute.labels) for j, attribute in enumerate(attributes) if attribute.labels is not None]

    def rows() -> Iterator[list[str]]:
        body = ((number, line) for number, line in _lines(text) if number > data_line)
        for row, (number, line) in enumerate(body, 1):
            cells = _sparse_row(line, number, zeros) if line[0] == "{" else _dense_row(line, number, len(zeros))
            for j, labels in nominal:
                if cells[j] and cells[j] not in labels and cell_text(cells[j]) not in labels:
                    raise InputError(
                        f"Line {number} has {quote(cells[j])} for {quote(attributes[j].name)}, which is not among "
                        f"its declared values: {listing(sorted(labels))}. Correct the cell, or the @attribute line.",
                        column=attributes[j].name,
                        row=row,
                    )
            yield cells

    def blocks() -> Iterator[Block]:
        return blocks_from_rows(rows(), len(zeros))

    if coded := [attributes[j].name for j, labels in nominal if len(labels) > 2 and all(map(str.isdecimal, labels))]:
        notes.append(numbered_classes(coded))
    return Grid([attribute.name for attribute in attributes], blocks, delimiter=",", laid_out=False)


def _lines(text: str) -> Lines:
    """Those that are neither empty nor comments, each with its number."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if (line := match[1].strip()) and line[0] != "%":
            yield number, line


def _header(lines: Lines, limits: Limits, notes: list[str]) -> tuple[list[_Attribute], int]:
    """The attributes, and the number of the @data line."""
    attributes: list[_Attribute] = []
    skipped = 0
    for number, line in lines:
        keyword = re.split(r"[\s%]", line, maxsplit=1)[0].lower()
        if keyword == "@data":
            if line[5:].lstrip()[:1] not in ("", "%"):
                raise InputError(f"Line {number} goes on after @data. Start the rows on the next line.")
            if skipped:
                notes.append(f"Skipped {count(skipped, 'line')} of text above the ARFF header.")
            return attributes, number
        if keyword == "@attribute":
            # A long list of values may be wrapped.
            parts = [line]
            wrapped = (
                re.fullmatch(r"[^{}]*+\{[^}]*+", line) and (found := _ATTRIBUTE.match(line)) and found[2][0] == "{"
            )
            while wrapped and "}" not in parts[-1] and (following := next(lines, None)):
                parts.append(following[1])
            attributes.append(_attribute(" ".join(parts), number))
            limits.check_shape(1, len(attributes))
        elif attributes and keyword not in ("@inputs", "@outputs", "@input", "@output"):  # KEEL adds these
            raise InputError(f"Line {number} of the ARFF header is neither @attribute nor @data. Correct or remove it.")
        else:
            skipped += not keyword.startswith("@")
    raise InputError("The ARFF file has no @data line. If it was cut short, send it whole.")


def _attribute(line: str, number: int) -> _Attribute:
    if match := _ATTRIBUTE.fullmatch(line):
        name, kind = cell_text(_unquoted(match[1])), match[2]
        tokens = _tokens(kind, number) if kind[0] == "{" else []
        if tokens and tokens[-1] == "}":
            labels = [cell_text(label) for label in _values(tokens[1:-1], None)]
            return _Attribute(name, labels[0] if labels else "", frozenset(labels))
        if plain := _TYPE.fullmatch(kind):
            return _Attribute(name, "0" if plain[1] else "")
        if kind.lower().startswith("relational"):
            raise InputError(
                f"The attribute {quote(name)} is relational: each cell is a table. Give each sample one flat row.",
                column=name,
            )
    raise InputError(
        f"Line {number} does not give an attribute's name and type: numeric, string, date or {{values}}. "
        "Correct it, and quote a name that has spaces."
    )


def _dense_row(line: str, number: int, width: int) -> list[str]:
    tight = line.replace(", ", ",")
    if any(sign in tight for sign in _NOT_PLAIN):
        cells = _values(_without_weight(_tokens(line, number), number), width)
    else:
        cells = tight.split(",")
        cells = ["" if cell == "?" else cell for cell in cells] if "?" in tight else cells
    if len(cells) == width + 1 and line.endswith(","):
        cells.pop()
    if len(cells) != width:
        raise InputError(
            f"Line {number} has {count(len(cells), 'value')}, but the header has {count(width, 'attribute')}. "
            "ARFF has commas between values, points in numbers, and ? for a missing value. "
            "If the file was cut short, send it whole."
        )
    return cells


def _sparse_row(line: str, number: int, zeros: list[str]) -> list[str]:
    tokens = [token for token in _without_weight(_tokens(line, number), number) if token != ","]
    places, values = tokens[1:-1:2], tokens[2:-1:2]
    whole = tokens[-1] == "}" and len(places) == len(values) and not {"{", "}"} & set(values)
    columns = [int(place) for place in places if place.isdecimal() and len(place) < 9]
    if not whole or len(set(columns)) < len(places) or max(columns, default=0) >= len(zeros):
        raise InputError(
            f"Line {number} is not a sparse row such as {{0 1.5, 3 yes}}, with each attribute at most once and "
            f"numbered from 0 to {len(zeros) - 1}. Correct it. If the file was cut short, send it whole."
        )
    cells = zeros.copy()
    for j, value in zip(columns, values, strict=True):
        cells[j] = _cell(value)
    return cells


def _without_weight(tokens: list[str], number: int) -> list[str]:
    if len(tokens) < 4 or tokens[-3] != "{" or tokens[-1] != "}":
        return tokens
    if not re.fullmatch(r"1(?:\.0*)?", tokens[-2]):
        raise InputError(
            f"Line {number} ends in a weight in braces. Make the weights an attribute, and name it in `weights`."
        )
    return tokens[:-4] if tokens[-4] == "," else tokens[:-3]


def _tokens(line: str, number: int) -> list[str]:
    tokens = []
    for match in _TOKEN.finditer(line):
        if match[0] in ("'", '"'):
            raise InputError(f"A quote on line {number} is not closed. If the file was cut short, send it whole.")
        if match[0][0] != "%":
            tokens.append(match[0])
    return tokens


def _values(tokens: list[str], width: int | None) -> list[str]:
    """Commas part the values. As in Weka, spaces do in a list without commas."""
    if "," not in tokens and width != 1:
        return [_cell(token) for token in tokens]
    groups: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            groups.append([])
        else:
            groups[-1].append(token)
    return [" ".join(map(_cell, group)) for group in groups]


def _cell(token: str) -> str:
    return "" if token == "?" else _unquoted(token)


def _unquoted(token: str) -> str:
    if token[0] not in "'\"":
        return token
    return re.sub(rf"[\\](.)|{token[0]}({token[0]})", lambda m: m[2] or _ESCAPES.get(m[1], m[1]), token[1:-1])
