"""What the folder and S3 stores share. Paths are relative to the store's root, and made of ids only."""

import os
import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from typing import BinaryIO

from fsspec import AbstractFileSystem

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.store.records import Record

IDENTITY = "store.json"


class Identity(Record):
    """Names a store, and with it its keys in Redis: a worker with another store never takes this one's jobs."""

    id: str


class Store(ABC):
    failures: tuple[type[Exception], ...] = (OSError,)

    def __init__(self, fs: AbstractFileSystem, root: str) -> None:
        self.fs = fs
        self.root = root.rstrip("/")
        self._id: str | None = None

    @property
    def id(self) -> str:
        """The store's name. The first use of an empty store gives it one."""
        while self._id is None:
            if (content := self.read(IDENTITY)) is None:
                self.create(IDENTITY, Identity(id=secrets.token_hex(6)).encode())
            else:
                self._id = Identity.decode(content).id
        return self._id

    def check(self) -> None:
        """Raise unless the store is still there. A volume that has gone must not pass for jobs that were deleted."""
        known = self.id
        content = self.read(IDENTITY)
        if content is None or Identity.decode(content).id != known:
            raise UnavailableError("The store has gone or was replaced. Mount it again, or restart the service.")

    def check_at_start(self) -> None:
        """Raise if this release can never work with the store. An outage may pass, and /readyz tells it meanwhile."""
        with suppress(UnavailableError):
            self.check()

    def read(self, path: str) -> bytes | None:
        with self.guarded(), suppress(FileNotFoundError):
            return bytes(self.fs.cat_file(self._full(path)))
        return None

    def create(self, path: str, content: bytes) -> bool:
        """Publish a whole file unless there is one, and say whether the file now holds `content`.

        So a write whose answer was lost can be repeated.
        """
        with self.guarded():
            try:
                self._create(self._full(path), content)
            except FileExistsError:
                return self.read(path) == content
        return True

    @contextmanager
    def writing(self, path: str) -> Iterator[BinaryIO]:
        """Write a large file, durably but not atomically: nothing may point to it until the block has ended."""
        with self.guarded(), self._writing(self._full(path)) as file:
            yield file

    def names(self, path: str) -> list[str]:
        with self.guarded(), suppress(FileNotFoundError):
            return [name.rstrip("/").rpartition("/")[2] for name in self.fs.ls(self._full(path), detail=False)]
        return []

    def modified(self, path: str) -> dict[str, float]:
        """When each file below `path` was written, by its path from there."""
        folder = self._full(path)
        with self.guarded():
            found = self.fs.find(folder, detail=True)
        times = {name: info.get("mtime", info.get("LastModified")) for name, info in found.items()}
        return {
            name.removeprefix(folder + "/"): time.timestamp() if isinstance(time, datetime) else time
            for name, time in times.items()
        }

    def sizes(self, path: str) -> dict[str, int]:
        """The bytes of each file below `path`, by its path from there."""
        folder = self._full(path)
        with self.guarded():
            found = self.fs.find(folder, detail=True)
        return {name.removeprefix(folder + "/"): int(info["size"]) for name, info in found.items()}

    def remove(self, path: str) -> None:
        with self.guarded(), suppress(FileNotFoundError):
            self._remove(self._full(path))

    def remove_tree(self, path: str) -> None:
        with self.guarded(), suppress(FileNotFoundError):
            self._remove_tree(self._full(path))

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except self.failures as error:
            # The error's own text would show the user where the store is.
            number = getattr(error, "errno", None)
            reason = os.strerror(number) if isinstance(number, int) else type(error).__name__
            raise UnavailableError(f"The store cannot be used just now ({reason}). Try again later.") from error

    def _full(self, path: str) -> str:
        if any(step in ("", ".", "..") for step in path.split("/")):
            raise ValueError("not a path inside the store")
        return f"{self.root}/{path}"

    @abstractmethod
    def open(self, path: str) -> BinaryIO:
        """A seekable file, or FileNotFoundError."""

    @abstractmethod
    def _create(self, full: str, content: bytes) -> None: ...

    @abstractmethod
    def _writing(self, full: str) -> AbstractContextManager[BinaryIO]: ...

    @abstractmethod
    def _remove(self, full: str) -> None: ...

    @abstractmethod
    def _remove_tree(self, full: str) -> None: ...
