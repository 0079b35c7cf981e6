"""The store holds the truth. Its one atomic step is to create a file unless it exists; all else is built on that."""

from pathlib import Path

from sparsefit_workers.store.base import Store
from sparsefit_workers.store.folder import FolderStore

__all__ = ["Store", "open_store"]


def open_store(location: str) -> Store:
    """The store at a folder's path or an `s3://` URL. Nothing is touched until it is used."""
    if location.startswith("s3://"):
        from sparsefit_workers.store.s3 import S3Store

        return S3Store(location)
    return FolderStore(Path(location.removeprefix("file://")).expanduser().absolute())
