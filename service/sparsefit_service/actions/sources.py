"""The table that a request names: uploaded or inline, alone or joined with a sample sheet."""

from dataclasses import dataclass, replace

from sparsefit.data import JoinOptions, Limits, Table, join_samples, table_from_columns
from sparsefit.errors import InputError
from sparsefit_service.http.offload import Work
from sparsefit_service.schemas.requests import DataSource, TableReference
from sparsefit_service.settings import Settings
from sparsefit_workers.errors import NotFoundError
from sparsefit_workers.store.datasets import Dataset
from sparsefit_workers.store.records import Source

_LIGHT_CELLS = 500_000
_LIGHT_COLUMNS = 20_000


def table_limits(settings: Settings) -> Limits:
    return Limits(settings.max_table_bytes, settings.max_cells, settings.max_json_depth)


@dataclass(frozen=True)
class _Part:
    table: Table
    dataset: str | None  # None for inline data, which is stored only once the request has been found good

    def stored(self, work: Work) -> str:
        return self.dataset or work.jobs.datasets.add(work.owner, self.table).id

    @property
    def unseen_notes(self) -> tuple[str, ...]:
        """An upload's notes were in the answer to it."""
        return () if self.dataset else self.table.notes


@dataclass(frozen=True)
class Loaded:
    """`table` has the notes that the client has not seen: those of inline data and of the join."""

    table: Table
    data: _Part
    sheet: _Part | None
    join: JoinOptions

    def store(self, work: Work) -> Source:
        """Where a worker will find the table."""
        if self.sheet is None:
            return Source(dataset=self.data.stored(work))
        return Source(dataset=self.data.stored(work), samples=self.sheet.stored(work), join=self.join.model_dump())


def load(work: Work, request: DataSource) -> Loaded:
    data = _load_part(work, request, "")
    if request.sample_sheet is None:
        return Loaded(replace(data.table, notes=data.unseen_notes), data, None, JoinOptions())
    sheet = _load_part(work, request.sample_sheet, "sample_sheet.")
    join = JoinOptions(**{name: getattr(request.sample_sheet, name) for name in JoinOptions.model_fields})
    try:
        joined = join_samples(data.table, sheet.table, join)
    except InputError as error:
        error.field = f"sample_sheet.{error.field}" if error.field in JoinOptions.model_fields else "sample_sheet"
        raise
    notes = (*data.unseen_notes, *sheet.unseen_notes, *joined.notes)
    return Loaded(replace(joined, notes=notes), data, sheet, join)


def load_source(work: Work, source: Source) -> Table:
    """The table of an accepted job."""
    for dataset_id in source.ids:
        _weigh(work, work.jobs.datasets.get(work.owner, dataset_id))
    return work.jobs.datasets.joined(work.owner, source)


def _weigh(work: Work, dataset: Dataset) -> None:
    work.heavy_if(dataset.n_rows * dataset.n_columns > _LIGHT_CELLS or dataset.n_columns > _LIGHT_COLUMNS)


def _load_part(work: Work, reference: TableReference, prefix: str) -> _Part:
    if reference.dataset is None:
        return _Part(_read_inline(work, reference.data, f"{prefix}data"), None)
    try:
        dataset = work.jobs.datasets.get(work.owner, reference.dataset)
        _weigh(work, dataset)
        return _Part(work.jobs.datasets.table(work.owner, dataset.id), dataset.id)
    except NotFoundError:
        # A 404 would say that the route's own resource is missing.
        raise InputError(
            f"`{prefix}dataset` is not the id of one of your data sets. Upload the file to /v1/datasets first.",
            field=f"{prefix}dataset",
        ) from None


def _read_inline(work: Work, data: dict | list, field: str) -> Table:
    try:
        return table_from_columns(data, limits=table_limits(work.settings))
    except InputError as error:
        error.field = field
        raise
