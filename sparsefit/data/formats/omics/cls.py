"""CLS, the classes of a GCT file's samples: a line of counts, a line of class names, and a label for each sample."""

import csv
import re
from itertools import islice

from sparsefit.data.formats.grid import Grid, blocks_from_rows
from sparsefit.data.options import LONG, MATRIX, MAX_COLUMNS, ReadOptions
from sparsefit.data.words import count, fold, listing, quote
from sparsefit.errors import InputError

_GAP = rb'[ \t,;|"]'
_COUNTS = re.compile(
    rb"(?:\A|[\r\n])%b{0,99}(\d{1,9})%b{1,99}(\d{1,9})%b{1,99}1%b*+[\r\n][\s,;|\"]*+(?=#)" % ((_GAP,) * 4)
)
_NUMERIC = re.compile(rb"(?i)(?:\A|[\r\n])%b{0,9}#numeric%b*+[\r\n][\s,;|\"]*+(?=#)" % (_GAP, _GAP))
_LABEL = re.compile(rb'[^\s,;|"]+')
_OPENING = 1 << 20  # a spreadsheet pads each line to the length of the longest
_MAX_TITLES = 4


def cls_grid(data: bytes, options: ReadOptions, notes: list[str]) -> Grid | None:
    """None for any other text."""
    ends = [match.end() for match in islice(re.finditer(rb"[\r\n]+", data[:_OPENING]), _MAX_TITLES + 1)]
    end = ends[-1] + 2 if ends else 0
    found = _COUNTS.search(data, 0, end) or _NUMERIC.search(data, 0, end)
    if not found or options.header_row is not None:
        return None
    try:
        labels = _labels(data, found, notes)
    except InputError:
        if data[: found.start()].strip():  # what seemed a title is the header of a table that has a comment in it
            return None
        raise
    options.refuse("footer_rows", "pivot", *MATRIX, *LONG, because="to a CLS file")
    if options.wants_transposed:
        options.refuse("orientation", because="to a CLS file")
    notes.append("Read this as a CLS file. It names no samples: its classes follow the order of the data's samples.")
    rows = [[float(position), label] for position, label in enumerate(labels, 1)]
    return Grid(["cls_position", "class"], lambda: blocks_from_rows(rows, 2), laid_out=False)


def _labels(data: bytes, found: re.Match[bytes], notes: list[str]) -> list[str]:
    """`found` ends where the line of class names begins."""
    if any(islice(_LABEL.finditer(data, found.end()), MAX_COLUMNS, None)):
        raise InputError(f"The CLS file has more than {MAX_COLUMNS:,} labels. Send fewer samples.")
    heading, *lines = (line for line in re.split(r"[\r\n]+", data[found.end() :].decode()) if line.strip(' \t,;|"'))
    if found.re is _NUMERIC:
        return _profile(lines)
    samples, classes = int(found[1]), int(found[2])
    names = _split(heading[1:].removeprefix('"'), classes)
    labels = _split(lines[0], samples) if len(lines) == 1 else [cell for line in lines for cell in _split(line, 1)]
    if (len(labels), len(names)) != (samples, classes):
        raise InputError(
            f"The CLS file promises {count(samples, 'sample')} and {classes:,} class names, but has "
            f"{len(labels):,} and {len(names):,}. Send it whole, or correct its first line."
        )
    return _as_names(labels, names, notes)


def _split(line: str, expected: int | None) -> list[str]:
    """By the first delimiter that gives the `expected` count, since a class name may hold the others."""
    for delimiter in "\t;,| ":
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), []) if cell.strip()]
        except csv.Error:
            continue
        if len(cells) == expected and not any(set(cell) & set('\t;,|"') for cell in cells):
            return cells
    return re.findall(r'[^\s,;|"]+', line)


def _as_names(labels: list[str], names: list[str], notes: list[str]) -> list[str]:
    used = list(dict.fromkeys(labels))
    if set(used) <= set(names):
        return labels
    folded = {fold(name): name for name in names}
    if len(folded) == len(names) and all(fold(label) in folded for label in used):
        return [folded[fold(label)] for label in labels]
    in_order = dict(zip(used, names, strict=False))
    by_number = [{str(k): name for k, name in enumerate(names, first)} for first in (0, 1)]
    meaning = next((codes for codes in by_number if set(used) <= set(codes)), None)
    if meaning is None and (len(used) != len(names) or set(used) & set(names)):
        raise InputError(
            f"The CLS file's labels, {listing(used)}, do not fit its classes, {listing(names)}. "
            "Write each sample's class name in the last line."
        )
    meaning = meaning or in_order
    told = ", ".join(f"{quote(label)} as {quote(meaning[label])}" for label in used[:5])
    if all(meaning[label] == in_order[label] for label in used):
        notes.append(f"Read the label {told}.")
    else:
        notes.append(
            f"Warning: read the label {told}. GSEA would instead take the first label, {quote(used[0])}, for "
            f"{quote(names[0])}. If that is meant, write each sample's class name in the last line."
        )
    return [meaning[label] for label in labels]


def _profile(lines: list[str]) -> list[str]:
    if len(lines) != 1:
        raise InputError("A numeric CLS file must have one line of values. Keep the one that is the target.")
    # Commas part the cells only where nothing else does; otherwise they are decimal marks.
    cells = re.findall(r'[^\s;|"]+', lines[0].strip(","))
    return cells if len(cells) > 1 and "," not in cells and not cells[0].endswith(",") else _split(lines[0], None)
