"""Formats whose opening rows say where the header is, so that it need not be guessed."""

import re
from collections.abc import Iterator

from sparsefit.data.formats.grid import Preamble, Record
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import fold
from sparsefit.errors import InputError

_MAX_ROWS = 20_000
_MAX_CELLS = 5_000_000
_MAX_TITLES = 8
_GEO_TABLES = ("!series_matrix_table_begin", "!dataset_table_begin")
_SOFT_SECTION = re.compile(r"\^(?:(SAMPLE|SERIES|PLATFORM)\b|(Annotation)$)")
_SOFT_WITHOUT_MATRIX = {
    "SAMPLE": "the record of one sample (GSM)",
    "SERIES": "a family record, with a separate table for each sample",
    "PLATFORM": "the description of an array (GPL), with no measurements",
    "Annotation": "the annotation of an array (GPL), with no measurements",
}
_QIIME_HEADERS = {"#otuid", "#sampleid", "#featureid"}


def find_landmark(
    records: Iterator[Record], seen: list[Record], options: ReadOptions
) -> tuple[Record, Preamble] | None:
    """The header and what stands above it. The records that were taken to tell are added to `seen`."""
    titles = cells = 0
    for record in records:
        seen.append(record)
        if found := _ending_at(seen, options):
            return found if options.header_row in (None, found[0].line) else None
        first = record.words[0]
        if options.header_row is None and (section := _SOFT_SECTION.match(first)):
            raise InputError(
                f"This GEO file is {_SOFT_WITHOUT_MATRIX[section[1] or section[2]]}. "
                "Download the series matrix (GSE…_series_matrix.txt.gz) or the data set (GDS….soft.gz) instead."
            )
        titles += not first.startswith(("!", "#", "^"))
        cells += len(record.cells)
        if titles > _MAX_TITLES or len(seen) > _MAX_ROWS or cells > _MAX_CELLS:
            break
    return None


def _ending_at(seen: list[Record], options: ReadOptions) -> tuple[Record, Preamble] | None:
    last = seen[-1]
    before = seen[-2].words[0].lower() if len(seen) > 1 else ""
    if before in _GEO_TABLES and not last.words[0].startswith("!"):
        return last, Preamble("geo_series" if "series" in before else "geo_dataset", seen[:-1], last.line)
    if before in _GEO_TABLES:
        raise InputError("This GEO file has no values: its table is empty. Look among the supplementary files.")
    for k in range(max(0, len(seen) - _MAX_TITLES), len(seen) - 2):
        sizes = _gct_sizes(seen[k], seen[k + 1])
        if sizes and last.filled > min(sizes[1], 3):  # a row with fewer cells is a title
            return last, Preamble("gct", seen[k : k + 2], last.line)
    if options.header_row is not None:
        return None
    first = fold(last.words[0][:20])
    if first in _QIIME_HEADERS and last.filled > 1 and options.comments is not False and _only_titles(seen[:-1], last):
        return Record(last.line, [last.words[0][1:], *last.cells[1:]]), Preamble("qiime", seen[:-1], last.line)
    if first == "olinkid" and any(word.startswith("OID") for word in last.words):
        for assays in seen[-4:-1]:
            if fold(assays.words[0]) == "assay":
                # The table starts at the row of OlinkIDs, which tells the assays from the other columns.
                return Record(last.line - 1, assays.cells), Preamble("olink_wide", seen[:-1], assays.line)
    return None


def _gct_sizes(version: Record, sizes: Record) -> list[int]:
    """Empty unless the two rows open a GCT file."""
    expected = {"#1.2": 2, "#1.3": 4}.get(version.words[0].replace(",", "."))
    if expected is None or version.filled != 1:
        return []
    words = " ".join(sizes.words).split()
    return list(map(int, words)) if len(words) == expected and all(re.fullmatch("[0-9]{1,9}", w) for w in words) else []


def _only_titles(above: list[Record], header: Record) -> bool:
    return all(row.words[0].startswith("#") or row.filled <= header.filled / 2 for row in above)
