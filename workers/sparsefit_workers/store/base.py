"""What the folder and S3 stores share. Paths are relative to the store's root, and made of ids only."""

import errno
import os
import secrets
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, TypeVar

from fsspec import AbstractFileSystem

from sparsefit_workers.errors import StoreFullError, UnavailableError, UnfitStoreError
from sparsefit_workers.store.records import Record

Found = TypeVar("Found")

IDENTITY = "store.json"
DRAFTS = "drafts"
RESERVE = "reserve"
_RESERVE_FILES = 8
_RESERVE_FILE_BYTES = 32 << 10


class Identity(Record):
    """Names a store, and with it its keys in Redis: a worker with another store never takes this one's jobs."""

    id: str


class Store(ABC):
    failures: tuple[type[Exception], ...] = (OSError,)
    _known_to_fence = False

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
        try:
            self.probe()
        except UnfitStoreError:
            raise
        except UnavailableError:
            pass

    def probe(self) -> None:
        """Raise unless the store is there, has room, and takes a write."""
        self.check()
        self._prove_fencing()
        self.keep_reserve()

    def require_room(self, size: int) -> None:
        """Raise if `size` bytes are known not to fit. Finding out by writing them would fail others' writes too."""
        with self.guarded():
            if (free := self._free_bytes()) is not None and size > free:
                raise OSError(errno.ENOSPC, "no room")

    def keep_reserve(self) -> None:
        """Set a little room aside, so that a job can still be failed or cancelled when the store is full."""
        for name in sorted({str(number) for number in range(_RESERVE_FILES)} - set(self.names(RESERVE))):
            with self.guarded(), suppress(FileExistsError):
                self._create(self._full(f"{RESERVE}/{name}"), os.urandom(_RESERVE_FILE_BYTES))

    def spend_reserve(self) -> bool:
        """Free some of that room. False if none is left."""
        for name in self.names(RESERVE):
            self.remove(f"{RESERVE}/{name}")
            return True
        return False

    def read(self, path: str) -> bytes | None:
        return self._look_up(path, lambda full: bytes(self.fs.cat_file(full)))

    def create(self, path: str, content: bytes) -> bool:
        """Publish a whole file unless there is one, and say whether the file now holds `content`.

        So a write whose answer was lost can be repeated.
        """
        if not self._known_to_fence:
            self._prove_fencing()
        for _ in range(3):
            with self.guarded(), suppress(FileExistsError):
                self._create(self._full(path), content)
                return True
            if (found := self.read(path)) is not None:  # otherwise it has just been removed, or the look-up was stale
                return found == content
        raise UnavailableError("The store refuses to create a file that it does not show. Try again later.")

    @contextmanager
    def writing(self, path: str) -> Iterator[BinaryIO]:
        """Write a large file, durably but not atomically: nothing may point to it until the block has ended."""
        with self.guarded(), self._writing(self._full(path)) as file:
            yield file

    def put(self, path: str, source: Path) -> None:
        """Store a local file that will not change again, as `writing` would."""
        with source.open("rb") as file, self.writing(path) as target:
            shutil.copyfileobj(file, target, 1 << 20)

    def expect(self, source: Path) -> None:  # noqa: B027
        """A hint that this file will be `put`. It returns at once."""

    def names(self, path: str) -> list[str]:
        found = self._look_up(path, lambda full: self.fs.ls(full, detail=False))
        return [name.rstrip("/").rpartition("/")[2] for name in found or ()]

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
            number = self._errno(error)
            reason = type(error).__name__ if number is None else os.strerror(number)
            if number in (errno.ENOSPC, errno.EDQUOT):
                raise StoreFullError(
                    f"The store is full ({reason}). Delete jobs or data sets, or give it more room."
                ) from error
            raise UnavailableError(f"The store cannot be used just now ({reason}). Try again later.") from error

    def _free_bytes(self) -> int | None:
        return None

    def _errno(self, error: Exception) -> int | None:
        number = getattr(error, "errno", None)
        return number if isinstance(number, int) else None

    def _look_up(self, path: str, look: Callable[[str], Found]) -> Found | None:
        """None if the path is not there."""
        with self.guarded(), suppress(FileNotFoundError):
            return look(self._full(path))
        return None

    def _prove_fencing(self) -> None:
        """A store that let both of two rivals create a file would run jobs twice and change results, in silence."""
        path = f"{DRAFTS}/{secrets.token_hex(12)}"
        with self.guarded():
            with suppress(FileExistsError):  # a write that was repeated because its answer was lost
                self._create(self._full(path), b"first")
            with suppress(FileExistsError):
                self._create(self._full(path), b"second")
        kept = self.read(path)
        self.remove(path)
        if kept == b"second":
            raise UnfitStoreError(
                "The store replaces a file when it is asked to create it only if it is new: it ignores If-None-Match. "
                "Jobs could run twice and results change. Upgrade its server, or use another store."
            )
        self._known_to_fence = True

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
