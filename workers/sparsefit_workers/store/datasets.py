"""Data sets in the store, by owner.

    datasets/OWNER/ID.json          the record, written last and removed first
    tables/FOLDER/table             the parsed table
    tables/FOLDER/columns.json      its column names
    tables/FOLDER/names/N.json      what its owner calls it
    tables/FOLDER/unused/since.json when it was first seen unused, if data sets expire

Each upload has a folder of its own, so that uploading and deleting the same table at once cannot mix their files.
"""

import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from sparsefit.data import JoinOptions, Table, load_table, write_table
from sparsefit.data.patterns import matcher
from sparsefit.data.samples import join_sheets
from sparsefit.errors import InputError
from sparsefit_workers.errors import NotFoundError, UnavailableError
from sparsefit_workers.store import Store
from sparsefit_workers.store.details import latest_name, rename
from sparsefit_workers.store.records import Page, Record, Source, digest, now

_ID = re.compile(r"ds_[0-9a-f]{32}")
_CURSOR = re.compile(r"[0-9]{17}ds_[0-9a-f]{32}")
_UNUSED = "unused/since.json"
_READERS = 8


class Dataset(Record):
    id: str
    digest: str
    n_rows: int
    n_columns: int
    notes: list[str]
    created_at: datetime
    folder: str


class Columns(Record):
    names: list[str]


@dataclass(frozen=True)
class DatasetDetails:
    name: str | None
    size_bytes: int
    unused_since: datetime | None


class Disuse(Record):
    since: datetime


class Shelf:
    """The data sets of the owner whose digest is `owner`."""

    def __init__(self, store: Store, owner: str) -> None:
        self._store = store
        self._owner = owner

    def add(self, table: Table) -> Dataset:
        table_digest = table.digest()
        dataset = Dataset(
            id=self._id(table_digest),
            digest=table_digest,
            n_rows=table.n_rows,
            n_columns=len(table.names),
            notes=list(table.notes),
            created_at=now(),
            folder=secrets.token_hex(12),
        )
        self._store.check()
        with suppress(NotFoundError):
            return self.use(dataset.id)
        try:
            with self._store.writing(f"tables/{dataset.folder}/table") as file:
                write_table(table, file)
            with self._store.writing(f"tables/{dataset.folder}/columns.json") as file:
                file.write(Columns(names=list(table.names)).encode())
            if self._store.create(self._path(dataset.id), dataset.encode()):
                return dataset
        except UnavailableError:
            with suppress(UnavailableError):
                if self._store.read(self._path(dataset.id)) != dataset.encode():
                    self._store.remove_tree(f"tables/{dataset.folder}")
            raise
        self._store.remove_tree(f"tables/{dataset.folder}")
        return self.get(dataset.id)

    def get(self, dataset_id: str) -> Dataset:
        content = self._store.read(self._path(dataset_id)) if _ID.fullmatch(dataset_id) else None
        if content is None:
            self._store.check()
            raise _not_found(dataset_id)
        return Dataset.decode(content)

    def details(self, dataset: Dataset) -> DatasetDetails:
        sizes = self._store.sizes(f"tables/{dataset.folder}")
        name = self._name(dataset) if any(file.startswith("names/") for file in sizes) else None
        since = self.unused_since(dataset) if _UNUSED in sizes else None
        return DatasetDetails(name, sum(size for file, size in sizes.items() if "/" not in file), since)

    def ids(self) -> list[str]:
        stems = (name.removesuffix(".json") for name in self._store.names(f"datasets/{self._owner}"))
        return [stem for stem in stems if _ID.fullmatch(stem)]

    def holds(self, table: Table) -> bool:
        return self._store.read(self._path(self._id(table.digest()))) is not None

    def total_bytes(self) -> int:
        def size(dataset_id: str) -> int:
            with suppress(NotFoundError):
                return self.details(self.get(dataset_id)).size_bytes
            return 0

        with ThreadPoolExecutor(_READERS) as readers:
            return sum(readers.map(size, self.ids()))

    def use(self, dataset_id: str) -> Dataset:
        """As `get`, and the time after which an unused data set expires starts again."""
        dataset = self.get(dataset_id)
        if self.unused_since(dataset) is not None:
            self._store.remove(f"tables/{dataset.folder}/{_UNUSED}")
        return dataset

    def note_disuse(self, dataset: Dataset) -> None:
        self._store.create(f"tables/{dataset.folder}/{_UNUSED}", Disuse(since=now()).encode())

    def unused_since(self, dataset: Dataset) -> datetime | None:
        content = self._store.read(f"tables/{dataset.folder}/{_UNUSED}")
        return None if content is None else Disuse.decode(content).since

    def rename(self, dataset: Dataset, name: str | None) -> None:
        rename(self._store, f"tables/{dataset.folder}", name)

    def columns(self, dataset_id: str) -> list[str]:
        with self._open(dataset_id, "columns.json") as file:
            return Columns.decode(file.read()).names

    def table(self, dataset_id: str) -> Table:
        with self._open(dataset_id, "table") as file:
            return load_table(file)

    def joined(self, source: Source) -> Table:
        table = self.table(source.dataset)
        sheets = [(self.table(dataset), JoinOptions.model_validate(join)) for dataset, join in source.sheets]
        return join_sheets(table, sheets) if sheets else table

    def page(self, cursor: str | None, limit: int, name: str | None = None) -> Page[Dataset]:
        if cursor is not None and not _CURSOR.fullmatch(cursor):
            raise InputError(
                "`cursor` is not one that this listing gave out. Leave it out to start again.", field="cursor"
            )
        files = self._store.modified(f"datasets/{self._owner}")
        places = (f"{round(time * 1e6):017d}{file.removesuffix('.json')}" for file, time in files.items())
        rest = sorted((place for place in places if cursor is None or place < cursor), reverse=True)
        matches = None if name is None else matcher(name)
        found: dict[str, Dataset] = {}
        for place in rest:
            with suppress(NotFoundError):
                dataset = self.get(place[17:])
                if matches is None or ((called := self._name(dataset)) is not None and matches(called)):
                    if len(found) == limit:
                        return Page(list(found.values()), min(found))
                    found[place] = dataset
        return Page(list(found.values()), None)

    def remove(self, dataset: Dataset) -> None:
        self._store.remove(self._path(dataset.id))
        self._store.remove_tree(f"tables/{dataset.folder}")

    def _id(self, table_digest: str) -> str:
        return f"ds_{digest(self._owner, table_digest)}"

    def _name(self, dataset: Dataset) -> str | None:
        return latest_name(self._store, f"tables/{dataset.folder}").name

    def _path(self, dataset_id: str) -> str:
        return f"datasets/{self._owner}/{dataset_id}.json"

    def _open(self, dataset_id: str, name: str) -> BinaryIO:
        try:
            return self._store.open(f"tables/{self.get(dataset_id).folder}/{name}")
        except FileNotFoundError:
            raise _not_found(dataset_id) from None


class Datasets:
    """Every owner's data sets. Deleting one involves the jobs that need it: see `Jobs.delete_dataset`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def of(self, owner: str) -> Shelf:
        return Shelf(self._store, digest(owner))

    def add(self, owner: str, table: Table) -> Dataset:
        """Store a table. The same owner and table always give the same data set."""
        return self.of(owner).add(table)

    def get(self, owner: str, dataset_id: str) -> Dataset:
        return self.of(owner).get(dataset_id)

    def columns(self, owner: str, dataset_id: str) -> list[str]:
        return self.of(owner).columns(dataset_id)

    def table(self, owner: str, dataset_id: str) -> Table:
        return self.of(owner).table(dataset_id)

    def joined(self, owner: str, source: Source) -> Table:
        return self.of(owner).joined(source)

    def page(self, owner: str, *, cursor: str | None = None, limit: int = 50) -> Page[Dataset]:
        return self.of(owner).page(cursor, limit)


def shelves(store: Store) -> list[Shelf]:
    return [Shelf(store, owner) for owner in store.names("datasets")]


def _not_found(dataset_id: str) -> NotFoundError:
    name = dataset_id if _ID.fullmatch(dataset_id) else "with this id"
    return NotFoundError(f"There is no data set {name}. Upload the table with POST /v1/datasets.")
