"""`/v1/datasets`: upload a table once, and fit it many times."""

from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from sparsefit.data.formats.text import OneLine
from sparsefit.errors import InputError
from sparsefit_service.actions.naming import rename_dataset
from sparsefit_service.actions.uploads import store_upload
from sparsefit_service.http.bodies import RawBody, json_request
from sparsefit_service.http.dependencies import AppSettings, Cursor, Id, JobsFacade, Limit, NameFilter, Offload, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import json_response, timestamp
from sparsefit_service.schemas import common, examples
from sparsefit_service.schemas.requests import Renaming, UploadOptions
from sparsefit_service.settings import Settings
from sparsefit_workers.store.datasets import Dataset, Shelf

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "required": True,
    "description": "A table as text, a workbook, Parquet, JSON, or a file such as GEO's or SPSS's. The content tells.",
    "content": {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}},
        "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
        "application/octet-stream": {"schema": _FILE},
    },
}


def _outline(shelf: Shelf, dataset: Dataset, settings: Settings) -> dict[str, Any]:
    details, days = shelf.details(dataset), settings.dataset_retention_days
    expires_at = details.unused_since + timedelta(days=days) if details.unused_since and days else None
    return {
        "id": dataset.id,
        "name": details.name,
        "size_bytes": details.size_bytes,
        "n_rows": dataset.n_rows,
        "n_columns": dataset.n_columns,
        "notes": dataset.notes,
        "created_at": timestamp(dataset.created_at),
        "expires_at": timestamp(expires_at),
    }


@router.post(
    "",
    status_code=201,
    response_model=common.Dataset,
    responses=documented(400, 408, 413),
    openapi_extra={"requestBody": _UPLOAD},
)
async def create_dataset(
    request: Request,
    options: Annotated[UploadOptions, Query()],
    body: RawBody,
    owner: Owner,
    jobs: JobsFacade,
    settings: AppSettings,
    offload: Offload,
) -> Response:
    """Read a table from the body, or from its multipart `file`. `notes` has each guess, and an option overrides it."""
    content_type = request.headers.get("content-type", "")
    try:
        dataset, columns = await offload.run(store_upload, owner, body, content_type, options.reading())
    except OneLine as error:
        if content_type.startswith("multipart/"):
            raise
        raise InputError(
            f"{error} With curl, send a file by `--data-binary @FILE`: `-d` drops the line ends."
        ) from None
    shelf = jobs.datasets.of(owner)
    if options.name is not None:
        await run_in_threadpool(shelf.rename, dataset, options.name)
    outline = await run_in_threadpool(_outline, shelf, dataset, settings)
    return json_response(outline | {"columns": columns}, 201, {"Location": f"/v1/datasets/{dataset.id}"})


@router.get("", response_model=common.DatasetPage)
def list_datasets(
    owner: Owner,
    jobs: JobsFacade,
    settings: AppSettings,
    name: NameFilter = None,
    cursor: Cursor = None,
    limit: Limit = 50,
) -> Response:
    """Your data sets, newest first, without the names of their columns."""
    shelf = jobs.datasets.of(owner)
    page = shelf.page(cursor, limit, name)
    return json_response(
        {"items": [_outline(shelf, each, settings) for each in page.items], "next_cursor": page.next_cursor}
    )


@router.get("/{id}", response_model=common.Dataset, responses=documented(404))
def get_dataset(id: Id, owner: Owner, jobs: JobsFacade, settings: AppSettings) -> Response:
    """A data set's shape, columns and notes."""
    shelf = jobs.datasets.of(owner)
    return json_response(_outline(shelf, shelf.get(id), settings) | {"columns": shelf.columns(id)})


@router.patch(
    "/{id}",
    name="rename_dataset",
    response_model=common.Dataset,
    responses=documented(404),
    openapi_extra=json_request(Renaming),
)
async def rename(
    id: Id, body: RawBody, owner: Owner, jobs: JobsFacade, settings: AppSettings, offload: Offload
) -> Response:
    """Give the data set another name. Its id stays."""
    await offload.run(rename_dataset, owner, body, id)
    return await run_in_threadpool(get_dataset, id, owner, jobs, settings)


@router.delete("/{id}", status_code=204, responses=documented(404, 409))
def delete_dataset(id: Id, owner: Owner, jobs: JobsFacade) -> None:
    """Remove a data set, unless a job that has not ended needs it. Finished fits keep their results."""
    jobs.delete_dataset(owner, id)
