"""The table that a request names: uploaded or inline, alone or joined with sample sheets."""

from dataclasses import dataclass, replace

from sparsefit.data import JoinOptions, Limits, Table, table_from_columns
from sparsefit.data.samples import SheetError, about_sheet, join_sheets
from sparsefit.errors import InputError
from sparsefit_service.actions.storage import new_table_bytes
from sparsefit_service.http.offload import Work
from sparsefit_service.http.placement import placed
from sparsefit_service.schemas.requests import DataSource, TableReference
from sparsefit_service.settings import Settings
from sparsefit_workers.errors import NotFoundError
from sparsefit_workers.store.datasets import Dataset
from sparsefit_workers.store.records import Source

_LIGHT_CELLS = 500_000
_LIGHT_PLAIN_CELLS = 2_000_000  # a model of them is prepared in a tenth of the time that a child needs to start
_LIGHT_COLUMNS = 20_000


def light_to_prepare(preprocess: object) -> int:
    """The most cells of a light table, for work that only prepares a model with these steps."""
    return _LIGHT_CELLS if preprocess else _LIGHT_PLAIN_CELLS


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
        return () if self.dataset else tuple(map(placed, self.table.notes))


@dataclass(frozen=True)
class Loaded:
    """`table` has the notes that the client has not seen: those of inline data and of the join."""

    table: Table
    data: _Part
    sheets: list[_Part]
    request: DataSource

    def new_bytes(self, work: Work) -> int:
        """What storing its inline tables would add."""
        return sum(new_table_bytes(work, part.table) for part in (self.data, *self.sheets) if part.dataset is None)

    def store(self, work: Work) -> Source:
        """Where a worker will find the table."""
        dataset, samples = self.data.stored(work), [sheet.stored(work) for sheet in self.sheets]
        joins = [sheet.as_stored() for sheet in self.request.sheets]
        if isinstance(self.request.sample_sheet, list):
            return Source(dataset=dataset, samples=samples, join=joins)
        return Source(dataset=dataset, samples=samples[0], join=joins[0]) if samples else Source(dataset=dataset)


def load(work: Work, request: DataSource, light: int = _LIGHT_CELLS) -> Loaded:
    """An uploaded table of more than `light` cells is heavy."""
    return joined(request, *load_parts(work, request, light))


def load_parts(work: Work, request: DataSource, light: int = _LIGHT_CELLS) -> tuple[_Part, list[_Part]]:
    """The data, and each sample sheet."""
    data = _load_part(work, request, "", light)
    return data, [_load_part(work, sheet, f"{_field(request, s)}.") for s, sheet in enumerate(request.sheets)]


def _field(request: DataSource, sheet: int) -> str:
    return f"sample_sheet.{sheet}" if isinstance(request.sample_sheet, list) else "sample_sheet"


def joined(request: DataSource, data: _Part, sheets: list[_Part]) -> Loaded:
    if not sheets:
        return Loaded(replace(data.table, notes=data.unseen_notes), data, [], request)
    try:
        table = join_sheets(data.table, [(a.table, b) for a, b in zip(sheets, request.sheets, strict=True)])
    except SheetError as error:
        field = _field(request, error.sheet) + (f".{error.field}" if error.field in JoinOptions.model_fields else "")
        raise InputError(placed(error.detail), field=field, column=error.column, row=error.row) from None
    read = [about_sheet(s, len(sheets), note) for s, sheet in enumerate(sheets) for note in sheet.unseen_notes]
    return Loaded(replace(table, notes=(*data.unseen_notes, *read, *table.notes)), data, sheets, request)


def load_source(work: Work, source: Source, light: int = _LIGHT_CELLS) -> Table:
    """The table of an accepted job."""
    for dataset_id in source.ids:
        _weigh(work, work.jobs.datasets.get(work.owner, dataset_id), light)
    return work.jobs.datasets.joined(work.owner, source)


def _weigh(work: Work, dataset: Dataset, light: int = _LIGHT_CELLS) -> None:
    work.heavy_if(dataset.n_rows * dataset.n_columns > light or dataset.n_columns > _LIGHT_COLUMNS)


def _load_part(work: Work, reference: TableReference, prefix: str, light: int = _LIGHT_CELLS) -> _Part:
    if reference.dataset is None:
        return _Part(_read_inline(work, reference.data, f"{prefix}data"), None)
    try:
        dataset = work.jobs.datasets.of(work.owner).use(reference.dataset)
        _weigh(work, dataset, light)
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
        error.field, error.detail = field, placed(error.detail)
        raise
