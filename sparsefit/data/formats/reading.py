"""From a file's bytes, or from columns in memory, to a Table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sparsefit.data.formats.arff import arff_grid, has_sparse_rows, is_arff
from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.binary import read_binary
from sparsefit.data.formats.containers import unpack
from sparsefit.data.formats.decoding import to_utf8
from sparsefit.data.formats.parquet import parquet_grid
from sparsefit.data.formats.records import is_json, json_grid, memory_grid
from sparsefit.data.formats.signatures import packing_of
from sparsefit.data.formats.text import read_text
from sparsefit.data.formats.workbook import workbook_grid
from sparsefit.data.options import LAYOUT, Limits, ReadOptions
from sparsefit.data.storage import MAGIC, received_table
from sparsefit.data.table import Table
from sparsefit.errors import InputError, LimitError

_MARKUP = re.compile(rb"\s*<(?:!doctype|html|\?xml|table)", re.IGNORECASE)


def read_file(content: bytes, options: ReadOptions, limits: Limits) -> Table:
    """The table in a file of any accepted format. Raises InputError for a damaged or ambiguous one."""
    data, kind = unpack(content, limits)
    del content
    if data.startswith(MAGIC):
        if changed := options.model_dump(exclude_defaults=True):
            options.refuse(*changed, because="to a table that sparsefit has already read")
        return received_table(data, limits)
    if kind not in ("sav", "dta", "rds"):
        options.refuse("value_labels", because="to a file that is not from SPSS, Stata or R")
    notes: list[str] = []
    if kind in ("xlsx", "xls", "ods"):
        options.refuse("encoding", "delimiter", because="to a workbook")
        return assemble(workbook_grid(data, kind, options, limits, notes), options, limits, notes)
    if kind == "parquet":
        options.refuse("sheet", "encoding", *LAYOUT, because="to a Parquet file")
        return assemble(parquet_grid(data, limits), options, limits, notes)
    if kind != "text":
        return read_binary(data, kind, options, limits)

    options.refuse("sheet", because="to a file that is not a workbook")
    data = to_utf8(data, options.encoding, notes)
    if _MARKUP.match(data):
        raise InputError("The file is a web page or XML, whatever its name says. Save the table as CSV or xlsx.")
    if is_json(data) and options.delimiter is None:
        options.refuse(*LAYOUT, because="to JSON")
        return assemble(json_grid(data, limits), options, limits, notes)
    if is_arff(data):
        options.refuse(*LAYOUT, because="to an ARFF file")
        return assemble(arff_grid(data, limits, notes), options, limits, notes)
    return read_text(data, options, limits, notes)


def is_light(content: bytes, size: int) -> bool:
    """Whether it is text that unpacks to at most `size` bytes, so that reading it is quick and cannot crash."""
    try:
        if packing_of(content) not in (None, "gzip"):
            return False
        data, kind = unpack(content, Limits(max_table_bytes=size))
    except LimitError:
        return False
    except InputError:
        return True  # the reader will refuse it as quickly
    text = data.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # enough decoding to find ASCII words
    return kind == "text" and not (is_arff(text) and has_sparse_rows(text))


def table_from_columns(
    columns: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    options: ReadOptions | None = None,
    limits: Limits | None = None,
) -> Table:
    """The table of some columns by name, or of a list of records, under the same rules as a file's."""
    options, limits = options or ReadOptions(), limits or Limits()
    options.refuse_for_memory()
    return assemble(memory_grid(columns, limits), options, limits, [])
