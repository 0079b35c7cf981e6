"""The draws as JSON, CSV, Parquet and netCDF. Each writer yields pieces of a few megabytes at most.

A writer copies the coefficients to a temporary file before its first piece. So a slow client holds neither the store
nor much memory, and since the file has no name, nothing is left behind however a download ends.
"""

import csv
import io
import mmap
from collections.abc import Callable, Generator, Iterator
from importlib.metadata import version
from itertools import chain
from tempfile import TemporaryFile
from typing import IO, Any, Literal, NamedTuple

import numpy as np
import orjson

from sparsefit.arrays import Array
from sparsefit.results.export.selection import SAMPLER_VARIABLES, Selection, label

FormatName = Literal["json", "csv", "parquet", "netcdf"]
Pieces = Generator[bytes, None, None]

PIECE_BYTES = 1 << 20
BAND_CELLS = 1 << 16
RELEASE_BYTES = 8 << 20
ARVIZ_NAMES = {"divergent": "diverging", "treedepth": "tree_depth", "energy": "energy"}


def _dumps(values: Any) -> bytes:
    return orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(PIECE_BYTES):
        yield piece


def write_json(selection: Selection) -> Pieces:
    """`{"draws": {name: [[…] per chain]}}`."""
    with TemporaryFile() as spool:
        spool.writelines(block.data for block in selection.blocks())
        spool.seek(0)
        coefficients = (
            (label(name), np.frombuffer(spool.read(8 * selection.size)).reshape(selection.fit.shape))
            for name in selection.coefficients
        )
        text, comma = bytearray(b'{"draws":{'), b""
        for name, draws in chain(selection.scalars.items(), coefficients):
            text += b"%b%b:%b" % (comma, _dumps(name), _dumps(np.ascontiguousarray(draws)))
            comma = b","
            if len(text) >= PIECE_BYTES:
                yield bytes(text)
                text.clear()
        yield bytes(text + b"}}")


def write_csv(selection: Selection) -> Pieces:
    """A row for each draw. The matrix is transposed on disk in tiles, so the store is read only once."""
    head = selection.table_head()
    head = {name: values.astype(np.int8) if values.dtype == bool else values for name, values in head.items()}
    header = io.StringIO()
    # All are quoted: a spreadsheet that splits at semicolons must not find a formula inside a name.
    csv.writer(header, quoting=csv.QUOTE_ALL).writerow([*head, *map(label, selection.coefficients)])
    with TemporaryFile() as spool:
        tiles = [_write_tile(spool, block) for block in selection.blocks()]
        spool.flush()
        yield header.getvalue().encode()

        height = max(1, BAND_CELLS // (len(head) + len(selection.coefficients)))
        for top in range(0, selection.size, height):
            rows = min(height, selection.size - top)
            scalars = zip(*(values[top : top + rows].tolist() for values in head.values()), strict=True)
            lines = [_dumps(row)[1:-1] for row in scalars]
            if tiles:
                parts = []
                for origin, width in tiles:
                    spool.seek(origin + 8 * top * width)
                    parts.append(np.frombuffer(spool.read(8 * rows * width)).reshape(rows, width))
                band = np.concatenate(parts, axis=1)
                lines = [b"%b,%b" % (line, _dumps(row)[1:-1]) for line, row in zip(lines, band, strict=True)]
            yield b"\r\n".join([*lines, b""])


def _write_tile(spool: IO[bytes], block: Array) -> tuple[int, int]:
    """Writes a block one draw after the other, and returns where it starts and how wide it is."""
    origin = spool.tell()
    spool.write(np.ascontiguousarray(block.reshape(len(block), -1).T).data)
    return origin, len(block)


class _ReleasingSink(io.RawIOBase):
    """Passes a writer's output on to `file`, and meanwhile drops the pages of `mapped` that it has read."""

    def __init__(self, file: IO[bytes], mapped: mmap.mmap) -> None:
        self._file, self._mapped, self._unreleased = file, mapped, 0

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        self._unreleased += (written := self._file.write(content))
        if self._unreleased >= RELEASE_BYTES:
            self._mapped.madvise(mmap.MADV_DONTNEED)
            self._unreleased = 0
        return written


def write_parquet(selection: Selection) -> Pieces:
    """The CSV's table, as one row group.

    Many small row groups would need less at a time, but each costs metadata for every column, in the writer's memory
    and in every reader's. So the columns are views of a mapped file, which the writer reads from start to end.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    with TemporaryFile() as output:
        with TemporaryFile() as spool:
            spool.writelines(block.data for block in selection.blocks())
            spool.write(b"\0")  # an empty file cannot be mapped
            spool.flush()
            mapped = mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ)
        size, matrix = selection.size, pa.py_buffer(mapped)
        # pa.array would import pandas, where that is installed, which costs more memory than all the rest.
        columns = {
            name: pa.Array.from_buffers(
                pa.from_numpy_dtype(values.dtype),
                size,
                [None, pa.py_buffer(np.packbits(values, bitorder="little") if values.dtype == bool else values)],
            )
            for name, values in selection.table_head().items()
        }
        for j, name in enumerate(selection.coefficients):
            columns[label(name)] = pa.Array.from_buffers(pa.float64(), size, [None, matrix], offset=j * size)
        table = pa.Table.from_arrays(list(columns.values()), list(columns))
        # Random numbers do not compress.
        options = {"compression": "none", "use_dictionary": False, "write_statistics": False, "store_schema": False}
        pq.write_table(table, _ReleasingSink(output, mapped), row_group_size=size, **options)
        del table, columns, matrix, mapped  # frees the spool's disk space before a slow download
        yield from _pieces(output)


def arviz_name(name: str) -> str:
    """A class or a level may have a slash in its label, which netCDF would take for a path. It gets a look-alike."""
    return ARVIZ_NAMES.get(name, name).replace("/", "\u2215")


def write_netcdf(selection: Selection) -> Pieces:
    """ArviZ's layout: the groups `posterior` and `sample_stats`, with `beta` along the dimension `coefficient`."""
    import h5netcdf

    with TemporaryFile() as output:
        with h5netcdf.File(output, "w") as root:
            for name, values in selection.scalars.items():
                group = _group(root, "sample_stats" if name in SAMPLER_VARIABLES else "posterior", selection)
                data = values.astype(np.int8) if values.dtype == bool else values
                variable = group.create_variable(arviz_name(name), ("chain", "draw"), data=data)
                if values.dtype == bool:
                    variable.attrs["dtype"] = "bool"  # netCDF has no such type, and this is how xarray marks one
            if selection.coefficients:
                _write_beta(_group(root, "posterior", selection), selection)
        yield from _pieces(output)


def _group(root: Any, name: str, selection: Selection) -> Any:
    if name not in root.groups:
        group = root.create_group(name)
        group.attrs.update(inference_library="sparsefit", inference_library_version=version("sparsefit"))
        for dimension, length in zip(("chain", "draw"), selection.fit.shape, strict=True):
            group.dimensions[dimension] = length
            group.create_variable(dimension, (dimension,), data=np.arange(length))
    return root.groups[name]


def _write_beta(group: Any, selection: Selection) -> None:
    import h5py

    names = np.array([name.replace("\0", "\ufffd") for name in selection.coefficients], dtype=object)
    group.dimensions["coefficient"] = len(names)
    group.create_variable("coefficient", ("coefficient",), dtype=h5py.string_dtype(), data=names)
    width = selection.block_width
    beta = group.create_variable(
        "beta", ("chain", "draw", "coefficient"), dtype=float, chunks=(1, selection.fit.shape[1], width)
    )
    for index, block in enumerate(selection.blocks()):
        beta[:, :, index * width : index * width + len(block)] = block.transpose(1, 2, 0)


class Format(NamedTuple):
    write: Callable[[Selection], Pieces]
    media_type: str
    suffix: str


FORMATS: dict[FormatName, Format] = {
    "json": Format(write_json, "application/json", "json"),
    "csv": Format(write_csv, "text/csv", "csv"),
    "parquet": Format(write_parquet, "application/vnd.apache.parquet", "parquet"),
    "netcdf": Format(write_netcdf, "application/x-netcdf", "nc"),
}
