"""Where the table is, in rows of text or of a worksheet: titles, comments, the header and the footer."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from sparsefit.data.formats.grid import COLUMNS_JUDGED, Cell, Preamble, Record, cell_text
from sparsefit.data.formats.headers import lacks_names, no_header
from sparsefit.data.formats.landmarks import find_landmark
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import count, is_feature_name, is_id_name, listing, looks_like_number, quote, stem
from sparsefit.errors import InputError

__all__ = ["Head", "Record", "body_rows", "column_names", "comments_note", "find_head", "note_comments"]

_HEAD_ROWS = 100
_HEAD_CELLS = 100_000


@dataclass(frozen=True)
class Head:
    """The header and the first rows of data. `width` is the usual extent of a row."""

    header: Record
    body: list[Record]
    width: int
    notes: list[str]
    preamble: Preamble | None = None


def find_head(records: Iterable[Record], options: ReadOptions) -> Head:
    remaining = iter(records)
    opening: list[Record] = []
    if found := find_landmark(remaining, opening, options):
        header, preamble = found
        below = (record for record in chain(opening, remaining) if record.line > header.line)
        body = _first_rows(below, options)[0]
        return Head(header, body, _usual(row.extent for row in body or [header]), [], preamble)
    rows, comment, skipped = _first_rows(chain(opening, remaining), options)
    if options.header_row is not None:
        if not rows or rows[0].line != options.header_row:
            raise InputError(f"`header_row` is {options.header_row}, but that row is empty.", field="header_row")
        return Head(rows[0], rows[1:], _usual(row.extent for row in rows[1:] or rows), [])
    if not rows:
        raise InputError("The file holds no table: it is empty, or has only comments.")
    wide = [row for row in rows if row.filled > 1] or rows
    width = _usual(row.extent for row in wide[len(wide) // 2 :])

    if comment is not None and options.comments is None and _is_data(rows[0], rows[1:], options):
        first = cell_text(comment.cells[0]).lstrip("# ")
        cells = comment.cells[1:] if not first and comment.extent > width else [first, *comment.cells[1:]]
        header = Record(comment.line, cells)
        if header.extent == width > 1 and header.filled > width / 2:
            note = f"Took line {header.line}, less its #, as the header. Set `header_row` or `comments` to differ."
            return Head(header, rows, width, [note])

    start = next((i for i in range(len(rows)) if not _is_title(rows[i], rows[i + 1 :], width, options)), 0)
    notes = []
    if skipped or start:
        notes.append(
            f"Took line {rows[start].line} as the header, and skipped the title or comments above it. "
            "Set `header_row` if that is wrong."
        )
    return Head(rows[start], rows[start + 1 :], width, notes)


def column_names(head: Head, options: ReadOptions, notes: list[str]) -> list[str]:
    """The header's names, with "" for each column that has none."""
    header, body = head.header, head.body
    names = [cell_text(cell) for cell in header.cells]
    notes += head.notes
    if not body:
        return names
    if options.header_row is None and head.preamble is None and lacks_names(header, body, options, notes):
        raise no_header(header, body)
    if head.width != header.extent + 1 and max(row.extent for row in body) != header.extent + 1:
        return names
    firsts = [row.words[0] for row in body]
    distinct = len(set(firsts)) == len(firsts) and all(firsts)
    row_names = distinct and all(first.isdecimal() or not looks_like_number(first) for first in firsts)
    if _usual(len(row.cells) for row in body) == len(names) + 1:
        names_first = is_id_name(names[0]) or is_feature_name(names[0])
        numbers_second = all(row.extent > 1 and looks_like_number(row.words[1]) for row in body)
        if options.index_column is None and names_first and numbers_second and not firsts[0].isdecimal():
            raise InputError(
                f"The header is one cell short, and {quote(names[0])} could name the first column or the second. "
                "Add the missing name, or set `index_column` to `keep` if the first column has none.",
                field="index_column",
            )
        if options.index_column is not None or (row_names and head.width == header.extent + 1):
            notes.append("The header is one cell short, as R writes it, so the first column was taken as row names.")
            return ["", *names]
    elif row_names and all(row.extent == header.extent + 1 for row in body) and names[0]:
        # R's short header after a spreadsheet has padded it: every name may stand one column too far left.
        if options.index_column is not None:
            return ["", *names[:-1]]
        if not (is_id_name(names[0]) or is_feature_name(names[0]) or looks_like_number(firsts[0])):
            raise InputError(
                "The last column has no name, and the first looks like row names, so the header may be shifted. "
                "If it is, set `index_column` to `keep`. If not, name the last column.",
                field="index_column",
            )
    return names


def body_rows(
    records: Iterable[Record], header_line: int, names: list[str], options: ReadOptions, notes: list[str]
) -> Iterator[list[Cell]]:
    """The rows of data, each with a cell per name."""
    width = len(names)
    needed = Record(0, list(names)).extent
    held: deque[Record] = deque()
    comments = row = 0
    for record in records:
        if record.line <= header_line:
            continue
        if record.is_marked(options):
            if record.words[0].startswith("#q2:"):
                _note_directive(record, names, notes)
                continue
            if options.comments is None and len(record.cells) >= needed and _could_be_data(record, width):
                raise InputError(
                    f"Line {record.line} starts with {quote(record.words[0])} as a comment does, but fits the table. "
                    "Set `comments` to true to skip such lines, or to false to read them.",
                    field="comments",
                )
            comments += 1
            continue
        held.append(record)
        if len(held) > (options.footer_rows or 0):
            record, row = held.popleft(), row + 1
            cells = record.cells
            if len(cells) < needed or (len(cells) > width and record.extent > width):
                raise _ragged(record, row, needed)
            yield cells if len(cells) == width else (cells + [""] * width)[:width]
    if comments:
        note_comments(comments, notes)


def comments_note(lines: int) -> str:
    return f"Skipped {count(lines, 'comment line')} below the header. Set `comments` to false to read such lines."


def note_comments(lines: int, notes: list[str]) -> None:
    _note_once(comments_note(lines), notes)


def _note_directive(record: Record, names: list[str], notes: list[str]) -> None:
    note = f"Skipped QIIME 2's {quote(record.words[0])} row."
    if declared := [name for name, kind in zip(names, record.texts(), strict=False) if kind.lower() == "categorical"]:
        note += f" It calls {listing(declared)} categorical: name such a column in `categorical` if it holds numbers."
    _note_once(note, notes)


def _note_once(note: str, notes: list[str]) -> None:
    if note not in notes:  # the rows may be read twice
        notes.append(note)


def _first_rows(records: Iterable[Record], options: ReadOptions) -> tuple[list[Record], Record | None, bool]:
    """The first rows that are not comments, the # line just above them, and whether any comment came first."""
    rows: list[Record] = []
    comment = None
    cells = full = 0
    for record in records:
        if record.line < (options.header_row or 0):
            continue
        if record.is_marked(options) and record.line != options.header_row:
            comment = comment if rows else record
            continue
        rows.append(record)
        cells += len(record.cells)
        full += record.extent > COLUMNS_JUDGED
        if len(rows) >= _HEAD_ROWS or (cells > _HEAD_CELLS and full >= 6):
            break
    else:
        del rows[max(1, len(rows) - (options.footer_rows or 0)) :]
    return rows, comment if comment and comment.words[0].startswith("#") else None, comment is not None


def _is_title(record: Record, below: list[Record], width: int, options: ReadOptions) -> bool:
    if not below or width == 1:
        return False
    following, rest = below[0], below[1:]
    if width == 2 and record.filled == 1:
        # One name may head two columns: after pandas' empty cell, or as R's short header.
        return record.extent == 1 and (len(record.cells) > 1 or not _is_data(following, rest, options))
    if record.filled <= width / 2 or record.extent < width - 1:
        return True
    if _is_data(following, rest, options) or not any(
        _is_data(row, rest[i + 1 :], options) for i, row in enumerate(rest[:5])
    ):
        return False
    set_apart = following.line > record.line + 1 and rest[0].line == following.line + 1
    numbers_below = any(map(looks_like_number, rest[0].words))
    return (
        following.filled > record.filled or (set_apart and numbers_below) or record.extent > following.extent >= width
    )


def _is_data(record: Record, below: list[Record], options: ReadOptions) -> bool:
    """Whether anything in the row speaks against its being names: a number, a missing value, a likeness to the rest."""
    if any(looks_like_number(word) or word in options.missing for word in record.words):
        return True
    pattern = stem(record.words[0])
    return any(
        ("0" in pattern and stem(row.words[0]) == pattern)
        or any(word and word == other for word, other in zip(record.words, row.words, strict=False))
        for row in below
    )


def _could_be_data(record: Record, width: int) -> bool:
    prose = " " in record.words[0] or record.words[0] in ("#", "!")
    return record.filled > 1 and record.extent <= width and (not prose or any(map(looks_like_number, record.words[1:])))


def _ragged(record: Record, row: int, needed: int) -> InputError:
    found = len(record.cells) if len(record.cells) < needed else record.extent
    mend = (
        "If the file was cut short, send it whole. If the line is a footnote, set `footer_rows`; otherwise complete it."
        if found < needed
        else "Quote the cells that hold the delimiter, or set `delimiter` or `header_row`."
    )
    return InputError(
        f"Line {record.line} (row {row}) has {count(found, 'cell')}, but the header has {needed:,}. {mend}", row=row
    )


def _usual(sizes: Iterable[int]) -> int:
    """The commonest size, and of several the largest."""
    return max(Counter(sizes).items(), key=lambda item: (item[1], item[0]))[0]
