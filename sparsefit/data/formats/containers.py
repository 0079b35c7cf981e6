"""Unpacking gzip and zip, and telling a file's format from its content."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Literal

from sparsefit.data.options import Limits
from sparsefit.data.words import listing
from sparsefit.errors import InputError

Format = Literal["text", "xlsx", "parquet"]
PIECE = 1 << 22
_MAX_LAYERS = 3

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook. Save it as xlsx, without a password",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ\x00": "packed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or use gzip",
    b"7z\xbc\xaf": "packed with 7-Zip. Unpack it, or use zip",
    b"%PDF": "a PDF. Send the table as CSV, xlsx, Parquet or JSON",
    b"\x89HDF": "HDF5. Export the table as CSV or Parquet",
    b"ARROW1": "an Arrow (Feather) file. Save the table as Parquet",
    b"X\n\x00\x00": "an R data file. Write the table with write.csv",
    b"RDX3\n": "an R data file. Write the table with write.csv",
}


def unpack(data: bytes, limits: Limits) -> tuple[bytes, Format]:
    """The innermost file and its format. JSON counts as text, since it has an encoding too."""
    limits.check_bytes(len(data))
    for _ in range(_MAX_LAYERS + 1):
        if data.startswith(b"\x1f\x8b"):
            with damage("gzip"), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data = _read(stream, limits)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with damage("zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return data, "xlsx"
                with archive.open(_only_file(archive)) as member:
                    data = _read(member, limits)  # type: ignore[arg-type]
        elif data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\x00" in data[:256]):  # PAR1 is also a gene
            return data, "parquet"
        else:
            for magic, what in _UNSUPPORTED.items():
                if data.startswith(magic):
                    raise InputError(f"The file is {what}.")
            return data, "text"
    raise InputError(f"The file is packed more than {_MAX_LAYERS} times over. Unpack it.")


@contextmanager
def damage(kind: str) -> Iterator[None]:
    """Turns what the standard library raises on a broken archive into one InputError."""
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The {kind} file is damaged, cut short or encrypted. Copy or save it again, and send the whole file."
        ) from error


def _read(stream: io.BufferedIOBase, limits: Limits) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(PIECE):
        unpacked.write(piece)
        limits.check_bytes(unpacked.tell())
    return unpacked.getvalue()


def _only_file(archive: zipfile.ZipFile) -> str:
    names = archive.namelist()
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("The file is an office document, but not an xlsx workbook. Save the table as xlsx or CSV.")
    # macOS and Windows add files of their own to an archive.
    files = [
        name
        for name in names
        if not name.endswith("/")
        and not name.startswith("__MACOSX/")
        and not PurePosixPath(name).name.startswith((".", "Thumbs.db"))
    ]
    if len(files) != 1:
        held = f"{len(files):,} files: {listing(files)}" if files else "no file"
        raise InputError(f"The zip archive holds {held}. Send an archive of the one table, or the table itself.")
    return files[0]
