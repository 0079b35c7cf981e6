"""A store in an S3 bucket that honours `If-None-Match` on writes. The standard `AWS_*` variables configure it."""

import errno
import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.store.base import Store

try:
    from aiohttp import ClientError as HttpError
    from botocore.exceptions import BotoCoreError, ClientError
    from s3fs import S3FileSystem
except ImportError as missing:
    raise UnavailableError("An s3:// store needs the `s3` extra: pip install 'sparsefit[s3]'.") from missing

_READ_AHEAD = 1 << 20
_UPLOAD_CHUNK = 16 << 20
_RACE_TRIES = 5
_FULL = ("XMinioStorageFull", "XMinioAdminBucketQuotaExceeded", "QuotaExceeded", "InsufficientStorage")


class S3Store(Store):
    failures = (OSError, BotoCoreError, ClientError, HttpError)

    def __init__(self, url: str) -> None:
        # Other processes write too, so nothing is cached. Retries are few, because a caller waits for its 503.
        fs = S3FileSystem(
            use_listings_cache=False,
            skip_instance_cache=True,
            config_kwargs={"retries": {"total_max_attempts": 2, "mode": "standard"}},
        )
        fs.retries = 2
        super().__init__(fs, url.removeprefix("s3://"))

    def open(self, path: str) -> BinaryIO:
        full = self._full(path)
        with self.guarded(), suppress(FileNotFoundError):
            return io.BufferedReader(_RangeReader(self, full, self.fs.size(full)), _READ_AHEAD)
        raise FileNotFoundError(path)

    def _create(self, full: str, content: bytes) -> None:
        for tries in range(1, _RACE_TRIES + 1):
            try:
                self.fs.pipe_file(full, content, mode="create")
                return
            except OSError as error:
                answer = _code(error)
                if answer in ("PreconditionFailed", "412"):  # s3fs knows it only by a `Condition`, which MinIO omits
                    raise FileExistsError(full) from error
                # S3 answers 409 while a rival's write is under way. Only a later try can tell who won.
                if answer != "ConditionalRequestConflict" or tries == _RACE_TRIES:
                    raise
                time.sleep(0.05 * tries)

    def _errno(self, error: Exception) -> int | None:
        return errno.ENOSPC if _code(error) in _FULL else super()._errno(error)

    @contextmanager
    def _writing(self, full: str) -> Iterator[BinaryIO]:
        with tempfile.TemporaryDirectory(prefix="sparsefit-") as folder:
            with open(f"{folder}/upload", "wb") as file:  # noqa: PTH123
                yield file
            self.fs.put_file(file.name, full, chunksize=_UPLOAD_CHUNK, max_concurrency=2)

    def _remove(self, full: str) -> None:
        self.fs.rm_file(full)

    def _remove_tree(self, full: str) -> None:
        if files := self.fs.find(full):
            self.fs.rm(files)


def _code(error: BaseException) -> str | None:
    """The server's own name for an error, which s3fs has turned into an OSError."""
    response = getattr(error.__cause__ or error, "response", None) or {}
    code: str | None = response.get("Error", {}).get("Code")
    return code


class _RangeReader(io.RawIOBase):
    """Reads an object by ranges. Unlike s3fs's own file, it reports an outage in mid-read as the store's."""

    def __init__(self, store: Store, full: str, size: int) -> None:
        self._store, self._full, self._size, self._position = store, full, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self._fetch(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return self._fetch(self._size)

    def _fetch(self, length: int) -> bytes:
        end = min(self._position + length, self._size)
        if end <= self._position:
            return b""
        with self._store.guarded():
            content: bytes = self._store.fs.cat_file(self._full, start=self._position, end=end)
        self._position += len(content)
        return content
