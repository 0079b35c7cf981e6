"""What a job computes. Each kind of job is a module of this package, named after it, with the functions of `Task`.

    plan ──▶ run_part, once per part, on any workers ──▶ combine

Every step runs in a process of its own, and runs again from the start if that process dies: it must depend on nothing
but its context. The API never imports these modules, so they may load the engines. A module's `preload`, if it has
one, is called before each step, in the process that the steps are forked from. It must start no thread. It is told
whether an earlier step has had to wait for a compilation.
"""

import importlib
from typing import TYPE_CHECKING, Protocol, cast

from sparsefit_workers.store.records import Json, Kind

if TYPE_CHECKING:
    from sparsefit_workers.tasks.context import Context


class Task(Protocol):
    """A step fails its job by raising `InputError` or `SamplingError`. Its JSON may hold numpy values."""

    def plan(self, context: "Context") -> list[Json]:
        """Describe the parts. With none, `combine` follows at once, in the same process and folder."""

    def run_part(self, context: "Context", part: Json) -> Json:
        """Compute one part. A task that never plans any needs no such function."""

    def combine(self, context: "Context", outputs: list[Json]) -> Json:
        """Make the job's `result` from the parts' outputs, in order. The files in `context.folder` are kept with it."""


def load_task(kind: Kind, package: str = __name__) -> Task:
    return cast(Task, importlib.import_module(f"{package}.{kind}"))


def preload_task(kind: Kind, package: str = __name__, has_compiled: bool = False) -> None:
    if preload := getattr(load_task(kind, package), "preload", None):
        preload(has_compiled)


def preload_engine(name: str) -> None:
    """Load what a step would otherwise load. Call it before each: it waits for no compilation, which may have ended."""
    importlib.import_module(f"sparsefit.engines.{name}").preload()
