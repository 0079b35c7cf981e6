"""`/v1/datasets`: upload a table once, and fit it many times."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from sparsefit.data import ReadOptions
from sparsefit.data.formats.text import OneLine
from sparsefit.errors import InputError
from sparsefit_service.actions.uploads import store_upload
from sparsefit_service.http.bodies import RawBody
from sparsefit_service.http.dependencies import Cursor, Id, JobsFacade, Limit, Offload, Owner
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import json_response, timestamp
from sparsefit_service.schemas import common, examples
from sparsefit_workers.store.datasets import Dataset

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


def _outline(dataset: Dataset) -> dict[str, Any]:
    shape = {"n_rows": dataset.n_rows, "n_columns": dataset.n_columns}
    return {"id": dataset.id, **shape, "notes": dataset.notes, "created_at": timestamp(dataset.created_at)}


@router.post(
    "",
    status_code=201,
    response_model=common.Dataset,
    responses=documented(400, 413),
    openapi_extra={"requestBody": _UPLOAD},
)
async def create_dataset(
    request: Request, options: Annotated[ReadOptions, Query()], body: RawBody, owner: Owner, offload: Offload
) -> Response:
    """Read a table from the body, or from its multipart `file`. `notes` has each guess, and an option overrides it."""
    content_type = request.headers.get("content-type", "")
    try:
        dataset, columns = await offload.run(store_upload, owner, body, content_type, options)
    except OneLine as error:
        if content_type.startswith("multipart/"):
            raise
        raise InputError(
            f"{error} With curl, send a file by `--data-binary @FILE`: `-d` drops the line ends."
        ) from None
    return json_response(_outline(dataset) | {"columns": columns}, 201, {"Location": f"/v1/datasets/{dataset.id}"})


@router.get("", response_model=common.DatasetPage)
def list_datasets(owner: Owner, jobs: JobsFacade, cursor: Cursor = None, limit: Limit = 50) -> Response:
    """Your data sets, newest first, without the names of their columns."""
    page = jobs.datasets.page(owner, cursor=cursor, limit=limit)
    return json_response({"items": [_outline(dataset) for dataset in page.items], "next_cursor": page.next_cursor})


@router.get("/{id}", response_model=common.Dataset, responses=documented(404))
def get_dataset(id: Id, owner: Owner, jobs: JobsFacade) -> Response:
    """A data set's shape, columns and notes."""
    return json_response(_outline(jobs.datasets.get(owner, id)) | {"columns": jobs.datasets.columns(owner, id)})


@router.delete("/{id}", status_code=204, responses=documented(404, 409))
def delete_dataset(id: Id, owner: Owner, jobs: JobsFacade) -> None:
    """Remove a data set, unless a job that has not ended needs it. Finished fits keep their results."""
    jobs.delete_dataset(owner, id)
