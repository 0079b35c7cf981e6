"""`/v1/fits/{id}/files`: a fit as it is stored, from which the Python client makes its `Fit`."""

from collections.abc import Generator
from typing import Annotated

from fastapi import APIRouter, Path, Response

from sparsefit.results.files import FileName
from sparsefit_service.http.dependencies import FitJob, JobsFacade
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import Download

router = APIRouter(prefix="/v1/fits", tags=["fits"])

_PIECE_BYTES = 1 << 20
_BINARY = "application/octet-stream"
_FILE: dict[int | str, dict] = {200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}}


@router.get("/{id}/files/{name}", response_class=Response, responses=documented(404, 409) | _FILE)
def get_file(
    job: FitJob, name: Annotated[FileName, Path(description="The file's name.")], jobs: JobsFacade
) -> Response:
    """One of the fit's files. A folder that has all of them opens with `sparsefit.load`."""
    open_file = jobs.files(job)

    def read() -> Generator[bytes, None, None]:
        with open_file(name) as file:
            while piece := file.read(_PIECE_BYTES):
                yield piece

    pieces = read()
    return Download(next(pieces, b""), pieces, _BINARY)
