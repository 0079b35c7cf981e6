"""The shapes that all resources share. Answers are written as plain JSON: these models describe them in OpenAPI."""

from datetime import datetime
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from sparsefit_service.schemas import examples
from sparsefit_workers.store.records import Status

Item = TypeVar("Item")


def with_example(example: examples.Json) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [example]})


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    model_config = with_example(examples.PROBLEM)

    type: str
    title: str
    status: int
    code: str = Field(description="The kind of error, for programs.")
    detail: str = Field(description="The cause and the mend, for people.")
    field: str | None = Field(default=None, description="The field, query parameter or header at fault.")
    column: str | None = Field(default=None, description="The table's column at fault.")
    row: int | None = Field(default=None, description="The table's row at fault, counting data rows from 1.")
    setting: str | None = Field(default=None, description="The service's setting whose limit was passed.")
    request_id: str | None = Field(default=None, description="Finds the request in the service's log.")


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")


class Progress(BaseModel):
    phase: str
    fraction: float = Field(ge=0, le=1)


class Job(BaseModel):
    """What every kind of job has. Each narrows `spec` and `result`."""

    id: str
    name: str | None = Field(description="What its owner calls it.")
    status: Status
    done: bool = Field(description="Whether the status is final. A final status never changes.")
    progress: Progress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="When it will be deleted, if the service has a retention period.")
    size_bytes: int = Field(description="The room that its result's files take in the store.")
    spec: Any = Field(description="The request, with each default filled in. Posting it again repeats the job.")
    notes: list[str] = Field(description="Each guess that was made, and all that was left out.")
    error: Problem | None = Field(description="Why the job failed.")
    links: dict[str, str] = Field(description="Paths of the job and of its results.")
    result: Any


class DatasetOutline(BaseModel):
    id: str = Field(description="A hash of the owner and the parsed table: the same table gets the same id.")
    name: str | None = Field(description="What its owner calls it.")
    size_bytes: int = Field(description="The room that it takes in the store.")
    n_rows: int
    n_columns: int
    notes: list[str] = Field(description="Each guess that was made in reading the file.")
    created_at: datetime
    expires_at: datetime | None = Field(description="When it will be deleted unless it is used, if data sets expire.")


class Dataset(DatasetOutline):
    model_config = with_example(examples.DATASET)

    columns: list[str]


class DatasetPage(Page[DatasetOutline]):
    pass


class Health(BaseModel):
    model_config = with_example({"status": "ok"})

    status: str


class Readiness(BaseModel):
    model_config = with_example({"status": "ok", "queue": True, "store": True, "workers": 1})

    status: str
    queue: bool
    store: bool
    workers: int
