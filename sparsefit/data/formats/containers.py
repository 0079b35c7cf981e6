"""Unpacking gzip, zip, bzip2 and xz."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import PurePosixPath
from typing import IO

from sparsefit.data.formats.signatures import Format, Packing, format_of, packing_of
from sparsefit.data.options import Limits
from sparsefit.data.words import listing
from sparsefit.errors import InputError

PIECE = 1 << 22
_MAX_LAYERS = 3
_STREAMS: dict[Packing, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    "gzip": lambda file: gzip.GzipFile(fileobj=file),
    "bzip2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
}


def unpack(data: bytes, limits: Limits) -> tuple[bytes, Format]:
    """The innermost file and its format."""
    limits.check_bytes(len(data))
    for _ in range(_MAX_LAYERS + 1):
        packing = packing_of(data)
        if packing is None:
            return data, format_of(data)
        if packing == "zip":
            with damage("zip, xlsx or .ods"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                if kind := _workbook_format(archive):
                    return data, kind
                data = _read_member(archive, archive.getinfo(_only_file(archive)), limits)
        else:
            with damage(packing), _STREAMS[packing](io.BytesIO(data)) as stream:
                data = _read(stream, limits)
    raise InputError(f"The file is packed more than {_MAX_LAYERS} times over. Unpack it.")


@contextmanager
def refused_as(detail: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns what a library raises on a broken file into one InputError."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(detail) from error


def damage(kind: str) -> AbstractContextManager[None]:
    return refused_as(
        f"The {kind} file is damaged, cut short or encrypted. Copy or save it again, and send the whole file.",
        *(OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    )


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limits: Limits) -> bytes:
    """With bzip2 and LZMA, zipfile unpacks all that it has read at once, which can be a million times as much."""
    if member.compress_type != zipfile.ZIP_BZIP2:
        with archive.open(member) as stream:
            return _read(stream, limits, 4096 if member.compress_type == zipfile.ZIP_LZMA else PIECE)
    member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
    del member.CRC  # that of the unpacked bytes, for which bzip2 has its own
    with archive.open(member) as packed, bz2.BZ2File(packed) as unpacked:
        return _read(unpacked, limits)


def _read(stream: IO[bytes] | io.BufferedIOBase, limits: Limits, step: int = PIECE) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(step):
        unpacked.write(piece)
        limits.check_bytes(unpacked.tell())
    return unpacked.getvalue()


def _workbook_format(archive: zipfile.ZipFile) -> Format | None:
    names = archive.namelist()
    methods = {member.compress_type for member in archive.infolist()}
    if {"mimetype", "xl/workbook.xml"} & set(names) and methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError("no workbook is packed in this way")
    if "mimetype" in names:
        with archive.open("mimetype") as member:
            if member.read(100).startswith(b"application/vnd.oasis.opendocument.spreadsheet"):
                return "ods"
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names:
        raise InputError("The file is a binary Excel workbook (.xlsb). Save it as xlsx.")
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("The file is an office document, but not a workbook. Save the table as xlsx or CSV.")
    return None


def _only_file(archive: zipfile.ZipFile) -> str:
    names = archive.namelist()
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
