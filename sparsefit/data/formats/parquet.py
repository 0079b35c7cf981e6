"""Parquet files."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsefit.data.formats.containers import refused_as
from sparsefit.data.formats.grid import BLOCK_CELLS, Block, Grid, cell_text, plain_cell
from sparsefit.data.options import Limits
from sparsefit.data.words import quote
from sparsefit.errors import InputError


def parquet_grid(data: bytes, limits: Limits) -> Grid:
    import pyarrow.parquet  # slow to load, and most files are text

    with _damage():
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        metadata, schema = file.metadata, file.schema_arrow
        limits.check_shape(metadata.num_rows, metadata.num_columns)
        limits.check_bytes(sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups)))
        for field in schema:
            if pa.types.is_nested(field.type):
                raise InputError(f"Column {quote(field.name)} holds lists or records. Leave it out.", column=field.name)
        names = schema.names
        # pandas writes its index last, where a CSV has it first.
        index = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)]
    order = sorted(range(len(names)), key=lambda j: names[j] not in index)

    def blocks() -> Iterator[Block]:
        size = 0
        with _damage():
            # Text stays in its dictionary until its full size is known.
            reader = pyarrow.parquet.ParquetFile(
                pa.BufferReader(data),
                metadata=metadata,
                read_dictionary=range(len(names)),
                page_checksum_verification=True,
            )
            for batch in reader.iter_batches(max(256, BLOCK_CELLS // len(names)), use_threads=False):
                batch.validate(full=True)
                columns = [batch.column(j) for j in order]
                size += sum(map(_text_size, columns))
                limits.check_bytes(size)
                yield _block(columns, batch.num_rows)

    return Grid([cell_text(names[j]) for j in order], blocks, laid_out=False)


def _text_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type) or _is_number(column.type.value_type):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind)


def _block(columns: list[pa.Array], n_rows: int) -> Block:
    numbers = np.full((len(columns), n_rows), np.nan)
    text = [pa.nulls(n_rows, pa.string())] * len(columns)
    for j, column in enumerate(columns):
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if _is_number(column.type):
            numbers[j] = column.to_numpy(zero_copy_only=False)
        elif pa.types.is_decimal(column.type):
            numbers[j] = column.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
        elif pa.types.is_boolean(column.type) or pa.types.is_temporal(column.type):
            if getattr(column.type, "unit", None) == "ns":
                column[:0].to_pandas()  # pyarrow keeps nanoseconds only once it has found pandas
            text[j] = pa.array([plain_cell(cell) for cell in column.to_pylist()], pa.string())
        else:
            text[j] = column.cast(pa.string())
    return Block(n_rows, pa.concat_arrays(text), numbers.ravel())


def _damage() -> AbstractContextManager[None]:
    return refused_as(
        "The Parquet file is damaged or cut short, or has a column that is neither numbers nor text. "
        "Write it again, and send the whole file.",
        *(pa.ArrowException, OSError, ValueError, OverflowError, TypeError, AttributeError),
    )
