"""A store in a folder. What a call has written survives a power cut: files and their folders are synced."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fsspec.implementations.local import LocalFileSystem

from sparsefit_workers.store.base import DRAFTS, Found, Store


class FolderStore(Store):
    _known_to_fence = True  # by link(2), and a full disk has no room for a proof

    def __init__(self, root: Path) -> None:
        super().__init__(LocalFileSystem(), os.path.normpath(root))

    def open(self, path: str) -> BinaryIO:
        if (file := self._look_up(path, lambda full: Path(full).open("rb"))) is None:  # noqa: SIM115
            raise FileNotFoundError(path)
        return file

    def _look_up(self, path: str, look: Callable[[str], Found]) -> Found | None:
        """An NFS client remembers "no such file" until it sees that the folder has changed. Opening it makes it ask."""
        if (found := super()._look_up(path, look)) is not None:
            return found
        with suppress(OSError):
            for folder in reversed(Path(path).parents):
                os.close(os.open(self.root / folder, os.O_RDONLY))
        return super()._look_up(path, look)

    def _free_bytes(self) -> int | None:
        usage = shutil.disk_usage(self.root)
        return usage.free if usage.total else None  # some file systems report no size at all

    def _create(self, full: str, content: bytes) -> None:
        target, draft = Path(full), Path(self.root, DRAFTS, secrets.token_hex(12))
        _make_folder(draft.parent)
        try:
            with _synced(draft) as file:
                file.write(content)
            _make_folder(target.parent)
            os.link(draft, target)  # unlike a rename, this fails if the target exists
            _sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self, full: str) -> Iterator[BinaryIO]:
        target = Path(full)
        _make_folder(target.parent)
        with _synced(target) as file:
            yield file
        _sync_folder(target.parent)

    def _remove(self, full: str) -> None:
        Path(full).unlink()
        _sync_folder(Path(full).parent)

    def _remove_tree(self, full: str) -> None:
        # Others may be removing the same files, or an attempt may still be adding some. The sweep takes what stays.
        shutil.rmtree(full, ignore_errors=True)


@contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        try:
            folder.mkdir(exist_ok=True)
        except FileExistsError as error:  # to `create`, that would mean that a rival has won
            raise NotADirectoryError(str(folder)) from error
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
