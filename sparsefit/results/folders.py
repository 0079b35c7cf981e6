"""A fit in a folder of the user's: a stored fit's files, with its table, validations and selection beside them."""

import io
import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import orjson

from sparsefit.data import Table, load_table, write_table
from sparsefit.engines.posterior import Posterior
from sparsefit.errors import FormatError, InputError
from sparsefit.results.assessments import Selection, Validation
from sparsefit.results.files import DOCUMENTS, FILE_NAMES, Contents, InFiles, InMemory, write_files, write_json
from sparsefit.results.stored_draws import PACKED, PLAIN, StoredPosterior
from sparsefit.results.submodels import FILE as SUBMODELS

TABLE, ASSESSMENTS = "table", "assessments.json"
_HEAD = "model.json"  # removed first and put in place last, so that a folder that has it is whole


@dataclass(frozen=True)
class Folder:
    contents: Contents
    table: Table | None
    validations: tuple[Validation, ...]
    selection: Selection | None


def write_folder(folder: Path, held: Folder) -> None:
    """An earlier fit in the folder is replaced, once the new one has been written in full. No other file is."""
    names = [name for name in (*FILE_NAMES, PACKED, TABLE, ASSESSMENTS, SUBMODELS) if name != _HEAD]
    taken = [name for name in (_HEAD, *names) if (folder / name).exists()]
    if taken and not _holds_a_fit(folder):
        raise InputError(f"{folder / taken[0]} is not part of a fit, and would be overwritten. Choose another folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".sparsefit-") as name:
            new = Path(name)
            write_files(held.contents, new)
            write_json(new / ASSESSMENTS, {"validations": held.validations, "selection": held.selection})
            if held.selection:
                held.selection.write_submodels(new / SUBMODELS)
            if held.table is not None:
                with (new / TABLE).open("wb") as file:
                    write_table(held.table, file)
            for old in taken:
                (folder / old).unlink()
            for each in (*names, _HEAD):
                if (new / each).exists():
                    (new / each).replace(folder / each)


def read_folder(folder: Path) -> Folder:
    """All of it, so that it stays whole if the folder changes. β is mapped, and takes memory only as it is used."""
    if not _holds_a_fit(folder):
        raise InputError(f"{folder} holds no saved fit. Give the folder that `Fit.save` wrote.")
    try:
        files = InFiles(lambda name: (folder / name).open("rb"))
        posterior = _mapped(folder, files.posterior)
        documents = {name: files.document(name) for name in DOCUMENTS}
        table, extra = None, {}
        if (folder / TABLE).exists():
            with (folder / TABLE).open("rb") as file:
                table = load_table(file)
        if (folder / ASSESSMENTS).exists():
            extra = orjson.loads((folder / ASSESSMENTS).read_bytes())
        return Folder(
            InMemory(documents, files.arrays, posterior),
            table,
            tuple(Validation(**each) for each in extra.get("validations", ())),
            Selection(**extra["selection"]).with_submodels_in(folder / SUBMODELS) if extra.get("selection") else None,
        )
    except FormatError as error:
        raise InputError(f"The fit in {folder} cannot be opened. {error}") from error
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"The fit in {folder} is damaged or incomplete ({error}). Copy or save it again.") from error


def _mapped(folder: Path, stored: StoredPosterior) -> Posterior:
    if stored.file_name == PACKED:
        return stored.reading(partial(_open_bytes, np.memmap(folder / PACKED, mode="r").view(np.ndarray)))
    return stored.holding(
        np.load(folder / PLAIN, mmap_mode="r", allow_pickle=False).view(np.ndarray).transpose(1, 2, 0)
    )


def _open_bytes(content: np.ndarray, name: str) -> BinaryIO:
    return io.BufferedReader(_Bytes(content))


class _Bytes(io.RawIOBase):
    """Unlike `BytesIO`, it makes no copy of the content."""

    def __init__(self, content: np.ndarray) -> None:
        self._content, self._position = content, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._content.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        piece = self._content[self._position : self._position + len(buffer)]
        buffer[: piece.size] = piece.data
        self._position += piece.size
        return piece.size


def _holds_a_fit(folder: Path) -> bool:
    try:
        return "format_version" in orjson.loads((folder / _HEAD).read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def as_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"`{what}` must be a path, not {type(given).__name__}.", field=what)
    return Path(given).expanduser()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A path that cannot be written is the caller's mistake. A full or failing disk is not."""
    try:
        yield
    except (FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
