"""`/v1/fits/{id}/files`: a fit as it is stored, from which the Python client makes its `Fit`."""

from collections.abc import Generator
from typing import Annotated

from fastapi import APIRouter, Path, Response
from starlette.concurrency import run_in_threadpool

from sparsefit.results.files import FileName, InFiles
from sparsefit.results.stored_draws import PACKED, PLAIN, plain_pieces
from sparsefit_service.actions import signals
from sparsefit_service.http.dependencies import DOWNLOAD_TURN, FitJob, JobsFacade, Offload, Owner
from sparsefit_service.http.offload import Body
from sparsefit_service.http.problems import documented
from sparsefit_service.http.responses import Download

router = APIRouter(prefix="/v1/fits", tags=["fits"])

_PIECE_BYTES = 1 << 20
_BINARY = "application/octet-stream"
_FILE: dict[int | str, dict] = {200: {"content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}}}}


@router.get(
    "/{id}/files/{name}", response_class=Response, dependencies=[DOWNLOAD_TURN], responses=documented(404, 409) | _FILE
)
async def get_file(
    job: FitJob,
    name: Annotated[FileName, Path(description="The file's name.")],
    jobs: JobsFacade,
    owner: Owner,
    offload: Offload,
) -> Response:
    """One of the fit's files. A folder that has all of them opens with `sparsefit.load`."""
    open_file = jobs.files(job)
    if signals.lacks_signals(job) and name in signals.COMPLETED_FILES:
        return Response(await offload.run(signals.completed_file, owner, Body(), job, name), media_type=_BINARY)

    def read() -> Generator[bytes, None, None]:
        if name == PLAIN and (posterior := InFiles(open_file).posterior).file_name == PACKED:
            yield from plain_pieces(posterior)
            return
        with open_file(name) as file:
            while piece := file.read(_PIECE_BYTES):
                yield piece

    pieces = read()
    return Download(await run_in_threadpool(next, pieces, b""), pieces, _BINARY)
