"""From an uploaded file to a stored data set."""

from dataclasses import replace
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from sparsefit.data import ReadOptions, Table, read_table
from sparsefit.data.formats.reading import is_light
from sparsefit.errors import InputError, LimitError
from sparsefit_service.actions.sources import table_limits
from sparsefit_service.actions.storage import check_storage, new_table_bytes
from sparsefit_service.http.offload import LIGHT_BYTES, Work
from sparsefit_service.http.problems import Problem
from sparsefit_workers.store.datasets import Dataset

_MAX_PARTS = 16
_LIGHT_CELLS = 2_000_000


def store_upload(work: Work, content_type: str, options: ReadOptions) -> tuple[Dataset, list[str]]:
    """The data set that the body holds, and the names of its columns."""
    content = work.read_body()
    media_type, parameters = parse_options_header(content_type)
    if media_type.lower() == b"multipart/form-data":
        content = _file_part(content, parameters.get(b"boundary", b""))
    work.heavy_if(not (work.in_child or is_light(content, LIGHT_BYTES)))
    table = _read(work, content, options)
    del content
    if needed := new_table_bytes(work, table):
        check_storage(work, needed)
    dataset = work.jobs.datasets.add(work.owner, table)
    # The same table may have come before from another file, and the client must learn the guesses made for this one.
    return dataset.model_copy(update={"notes": list(table.notes)}), list(table.names)


def _read(work: Work, content: bytes, options: ReadOptions) -> Table:
    """A small file can hold a large table, if it is sparse or is pivoted. That shows only as it is read."""
    limits = table_limits(work.settings)
    if work.in_child or limits.max_cells <= _LIGHT_CELLS:
        return read_table(content, options, limits)
    try:
        return read_table(content, options, replace(limits, max_cells=_LIGHT_CELLS))
    except LimitError as error:
        work.heavy_if(error.setting == "max_cells")
        raise


def _file_part(body: bytes, boundary: bytes) -> bytes:
    form = _Form()
    callbacks: Any = {name: getattr(form, name) for name in vars(_Form) if name.startswith("on_")}
    try:
        MultipartParser(boundary, callbacks).write(body)
    except FormParserError:
        form.complete = False
    if not (boundary and form.complete):
        raise Problem(400, "The multipart body is malformed or cut short. Send it again, or send the file as the body.")
    if form.names != [b"file"]:
        raise InputError(
            "A multipart upload must have exactly one part, named `file`. Give options as query parameters.",
            field="file",
        )
    return b"".join(form.pieces)


class _Form:
    """Collects what the multipart parser finds."""

    def __init__(self) -> None:
        self.names: list[bytes] = []
        self.pieces: list[memoryview] = []
        self.complete = False
        self._header = self._value = b""

    def on_part_begin(self) -> None:
        if len(self.names) == _MAX_PARTS:
            raise FormParserError
        self.names.append(b"")

    def on_header_field(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self.names[-1] = parse_options_header(self._value)[1].get(b"name", b"")
        self._header = self._value = b""

    def on_part_data(self, data: bytes, start: int, end: int) -> None:
        self.pieces.append(memoryview(data)[start:end])

    def on_end(self) -> None:
        self.complete = True
