"""What a worker and its child tell each other, through two files in the attempt's scratch folder."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from sparsefit_workers.store.records import Failure, Json, Request, State
from sparsefit_workers.tasks.surroundings import Surroundings

ORDER = "order.json"
OUTCOME = "outcome.json"
FILES = "files"
SCRATCH_FULL = Failure(
    code="worker_lost", detail="The worker's temporary folder is full. Free some space, or point its TMPDIR elsewhere."
)


class Order(BaseModel):
    request: Request
    job: State  # the job's state, also when a part is to be run
    part: int | None
    store: str
    cores: int
    stan_runtime: Literal["auto", "cmdstan", "embedded"]
    cache_dir: Path | None
    surroundings: Surroundings = Surroundings()


class Outcome(BaseModel):
    """A result, a number of parts, or a failure. Another attempt may do better if `retry` is set."""

    result: Json | None = None
    parts: int = 0
    notes: list[str] = []
    failure: Failure | None = None
    retry: bool = False
    exception: Json | None = None  # for the log
