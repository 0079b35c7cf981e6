"""Whether a first row that holds numbers is a header, or the first row of a file that has none."""

import re

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.formats.grid import Record
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import (
    count,
    is_axis_name,
    is_feature_name,
    is_id_name,
    looks_like_gene,
    looks_like_number,
    quote,
    stem,
)
from sparsefit.errors import InputError

_SAMPLES_HEADING = re.compile(r"(?i)(?<![a-z])(?:samples?|ids?|names?|labels?|spectrum|spectra)(?![a-z])")
_LONG_RUN = 10  # measurements are in order by chance once in 10!/2 rows


def lacks_names(header: Record, body: list[Record], options: ReadOptions, notes: list[str]) -> bool:
    """Whether the would-be header has numbers wherever the rows below have, and nothing marks them as names."""
    words = header.words[: header.extent]
    numbers = [word for word in words if looks_like_number(word)]
    if not numbers or not words[0] or is_id_name(words[0]) or is_feature_name(words[0]):
        return False
    if numbers == [str(k) for k in range(max(3, len(numbers)))]:
        return False
    for j, word in enumerate(words):
        below = [row.words[j] for row in body if j < len(row.words) and row.words[j]]
        if word and not looks_like_number(word) and word not in options.missing and word not in below:
            heads_labels = len(set(below)) <= len(below) / 2
            if heads_labels or any(map(looks_like_number, below)):
                return False
    columns = [j for j, word in enumerate(words) if looks_like_number(word)]
    values = _values(header, columns)
    rows = np.array([_values(row, columns) for row in body])
    distinct_ids = all(number.isdecimal() for number in numbers) and len(set(numbers)) == len(numbers)
    unlike_below = distinct_ids and np.mean(rows % 1 > 0) > 0.5
    one_of_them = looks_like_number(words[0]) or _is_like(words[0], [row.words[0] for row in body])
    if options.wants_transposed and distinct_ids:
        names = unlike_below or not one_of_them or _is_scale(values, rows)
    else:
        headed = is_axis_name(words[0]) or _SAMPLES_HEADING.search(words[0]) is not None
        in_order = _is_scale(values, rows) or (headed and _is_monotone(values))
        names = not one_of_them and (in_order or (unlike_below and len(numbers) > 2))
    if names:
        what = "sample ids" if options.wants_transposed else "names"
        notes.append(
            f"Took the numbers in line {header.line}, such as {quote(numbers[0])}, as {what}. "
            "If they are measurements, add a header above them."
        )
    return not names


def no_header(header: Record, body: list[Record]) -> InputError:
    if header.words[0] == "N_unmapped" and header.extent == 4:
        return InputError(
            "This is STAR's count of one sample: its three columns are three ways to count strands. "
            "Put the right column of each sample into one table, under a header with the samples' names."
        )
    counts = all(word.isdecimal() for row in (header, *body) for word in row.words[1 : row.extent])
    unheaded = counts and not looks_like_number(header.words[0])
    return InputError(
        f"Line {header.line} looks like data, and no line above it names its {count(header.extent, 'column')}. "
        f"Add a header, or set `header_row` to {header.line} if these are the names."
        + (" htseq-count writes no header: add one that names each column's sample." if unheaded else ""),
        field="header_row",
    )


def _is_like(heading: str, below: list[str]) -> bool:
    """Whether `heading` could be one more of the names below it."""
    if looks_like_gene(heading) or any(stem(heading) == stem(name) for name in below):
        return True
    if is_axis_name(heading) or _SAMPLES_HEADING.search(heading):
        return False
    symbols = sum(name.isupper() for name in below) > len(below) / 2
    return (symbols and heading.isupper() and any(map(str.isdigit, heading))) or any(
        len(heading) >= 3 and name.startswith(heading[:3]) for name in below
    )


def _is_scale(values: Array, rows: Array) -> bool:
    """Whether the numbers run as wavelengths or sample numbers do, and as the rows below them do not."""
    if values.size < 3 or not _is_monotone(values):
        return False
    steps = np.abs(np.diff(values))
    given = rows[np.isfinite(rows)]
    apart = bool(given.size) and (values.min() > given.max() or values.max() < given.min())
    if steps.max() < 1.5 * steps.min() and apart:
        return True
    regular = values.size >= _LONG_RUN or steps.max() <= 1.001 * steps.min()
    return bool(regular and sum(map(_is_monotone, rows)) <= len(rows) / 2)


def _is_monotone(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def _values(row: Record, columns: list[int]) -> Array:
    """NaN for what is not a plain number, with either decimal mark."""
    words = (row.words[j].replace(",", ".") if j < len(row.words) else "" for j in columns)
    return np.array([float(word) if re.fullmatch(r"-?\d{1,20}(?:\.\d*)?", word) else np.nan for word in words])
