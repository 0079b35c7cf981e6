"""A store in a folder. What a call has written survives a power cut: files and their folders are synced."""

import os
import secrets
import shutil
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fsspec.implementations.local import LocalFileSystem

from sparsefit_workers.store.base import DRAFTS, Found, Store

_LEAST_LINKED = 8 << 20  # bytes


class FolderStore(Store):
    _known_to_fence = True  # by link(2), and a full disk has no room for a proof

    def __init__(self, root: Path) -> None:
        super().__init__(LocalFileSystem(), os.path.normpath(root))

    def open(self, path: str) -> BinaryIO:
        if (file := self._look_up(path, lambda full: Path(full).open("rb"))) is None:  # noqa: SIM115
            raise FileNotFoundError(path)
        return file

    def put(self, path: str, source: Path) -> None:
        """A large file on the store's own disk gets a second name there, which spares a copy."""
        if self._can_link(source):
            target = Path(self._full(path))
            with self.guarded():
                _make_folder(target.parent)
                if _linked(source, target):
                    _sync(target)
                    _sync(target.parent)
                    return
        super().put(path, source)

    def expect(self, source: Path) -> None:
        """The disk takes about as long over a fit's draws as the summary does, so it starts now."""
        if self._can_link(source) and hasattr(os, "posix_fadvise"):
            # Unlike a sync, this leaves any failure for the sync in `put` to find.
            threading.Thread(target=_start_writing_back, args=(source,), daemon=True).start()

    def _can_link(self, source: Path) -> bool:
        """Not where a new file would take the folder's group or its default access list, as a link does not."""
        with suppress(OSError):
            file, root = source.stat(), Path(self.root).stat()
            inherits = root.st_mode & stat.S_ISGID or "system.posix_acl_default" in _attributes(self.root)
            return file.st_size >= _LEAST_LINKED and file.st_dev == root.st_dev and not inherits
        return False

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
            _sync(target.parent)
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self, full: str) -> Iterator[BinaryIO]:
        target = Path(full)
        _make_folder(target.parent)
        target.unlink(missing_ok=True)  # it may be an earlier try's link, and writing to that would empty the source
        with _synced(target) as file:
            yield file
        _sync(target.parent)

    def _remove(self, full: str) -> None:
        Path(full).unlink()
        _sync(Path(full).parent)

    def _remove_tree(self, full: str) -> None:
        # Others may be removing the same files, or an attempt may still be adding some. The sweep takes what stays.
        shutil.rmtree(full, ignore_errors=True)


def _attributes(path: str) -> list[str]:
    with suppress(OSError, AttributeError):  # not every system has them
        return os.listxattr(path)
    return []


def _linked(source: Path, target: Path) -> bool:
    with suppress(OSError):
        os.link(source, target)
        return True
    return False


def _start_writing_back(path: Path) -> None:
    with suppress(OSError), path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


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
        _sync(folder.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
