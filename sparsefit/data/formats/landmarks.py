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
    if len(seen) > 2 and _opens_gct(seen[-3], seen[-2]):
        return last, Preamble("gct", seen[-3:-1], last.line)
    if options.header_row is not None:
        return None
    first = fold(last.words[0][:20])
    if first in _QIIME_HEADERS and last.filled > 1 and options.comments is not False and _only_titles(seen[:-1], last):
        return Record(last.line, [last.words[0][1:], *last.cells[1:]]), Preamble("qiime", seen[:-1], last.line)
    if first == "olinkid" and any(word.startswith("OID") for word in last.words):
        for assays in seen[-4:-1]:
            if fold(assays.words[0]) == "assay":
                return Record(last.line, ["SampleID", *assays.cells[1:]]), Preamble("olink_wide", [last], last.line)
    return None


def _opens_gct(version: Record, sizes: Record) -> bool:
    if version.filled != 1 or version.words[0].replace(",", ".") not in ("#1.2", "#1.3"):
        return False
    words = " ".join(sizes.words).split()
    return len(words) == (2 if version.words[0].endswith("2") else 4) and all(
        re.fullmatch("[0-9]{1,9}", w) for w in words
    )


def _only_titles(above: list[Record], header: Record) -> bool:
    return all(row.words[0].startswith("#") or row.filled <= header.filled / 2 for row in above)
