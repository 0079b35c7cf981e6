"""From a file's bytes, or from columns in memory, to a Table."""

import gzip
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sparsefit.tables.options import Limits, ReadOptions
from sparsefit.tables.table import Table, code_labels


def read_table(source: bytes | Path, options: ReadOptions | None = None, limits: Limits | None = None) -> Table:
    data = source.read_bytes() if isinstance(source, Path) else source
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    return table_from_columns(pyarrow.csv.read_csv(pa.BufferReader(data)).to_pydict(), limits=limits)


def table_from_columns(
    columns: Mapping[str, Any], options: ReadOptions | None = None, limits: Limits | None = None
) -> Table:
    values, levels = [], {}
    for j, cells in enumerate(columns.values()):
        if any(isinstance(cell, str) for cell in cells):
            cells, levels[j] = code_labels(cells)
        values.append(np.array(cells, dtype=float))
    return Table(tuple(columns), np.array(values).T, levels)
