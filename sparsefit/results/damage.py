"""Telling a result's file that is cut short or missing, before a parser fails on it or a part of it is served."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from numpy.lib import format as npy

from sparsefit.errors import FormatError
from sparsefit.results.planes import Planes

_MEND = "Restore it from a backup, or run the job again."


class MissingFileError(FileNotFoundError, FormatError):
    """A reader to whom the file is optional catches it as the first, and to all others it is the second."""

    def __str__(self) -> str:
        return f"The stored file {self.args[0]} is missing. {_MEND}"


@contextmanager
def parsing(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, EOFError, zipfile.BadZipFile):
        raise FormatError(f"The stored file {name} is damaged or cut short. {_MEND}") from None


def require_whole(file: BinaryIO, name: str) -> None:
    """Reads the least that can tell: the end of a JSON document, and the head or the index of arrays.

    The file is left at its start, or closed if this raises.
    """
    try:
        with parsing(name):
            if name.endswith(".json"):
                file.seek(max(0, file.seek(0, io.SEEK_END) - 1))
                if file.read() not in (b"}", b"]"):
                    raise EOFError
            elif name.endswith(".npz"):
                zipfile.ZipFile(file).close()
            elif name.endswith(".npy"):
                read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
                shape, _, dtype = read_header(file)
                if file.tell() + math.prod(shape) * dtype.itemsize > file.seek(0, io.SEEK_END):
                    raise EOFError
            elif name.endswith(".planes"):
                Planes.of(file)
        file.seek(0)
    except BaseException:
        file.close()
        raise
