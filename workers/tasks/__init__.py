"""What a job computes. Each kind of job is a module of this package, named after it, with the functions of `Task`.

    plan ──▶ run_part, once per part, on any workers ──▶ combine

Every step runs in a process of its own, and runs again from the start if that process dies: it must depend on nothing
but its context. Only a worker's child imports these modules, so they may load the engines.
"""

import importlib
from typing import TYPE_CHECKING, Protocol, cast

from workers.records import Json, Kind

if TYPE_CHECKING:
    from workers.tasks.context import Context


class Task(Protocol):
    """A step fails its job by raising `InputError` or `SamplingError`. Its JSON may hold numpy values."""

    def plan(self, context: "Context") -> list[Json]:
        """Describe the parts. With none, `combine` follows at once, in the same process and folder."""

    def run_part(self, context: "Context", part: Json) -> Json:
        """Compute one part. A task that never plans any needs no such function."""

    def combine(self, context: "Context", outputs: list[Json]) -> Json:
        """Make the job's `result` from the parts' outputs, in order. The files in `context.folder` are kept with it."""


def load_task(kind: Kind) -> Task:
    return cast(Task, importlib.import_module(f"{__name__}.{kind}"))
