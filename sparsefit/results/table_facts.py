"""All that a result needs of the table's own cells. Once it has this, a job can free them before it samples."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self

from sparsefit.model.preparation import Model
from sparsefit.results.checks import check_table
from sparsefit.results.threads import ONE_CORE


@dataclass(frozen=True)
class TableFacts:
    data_hash: str | None
    checks: list[dict[str, Any]]

    @classmethod
    def of(cls, model: Model, pool: Executor = ONE_CORE) -> Self:
        digest = None if model.table is None else pool.submit(model.table.digest)
        checks = check_table(model)
        return cls(None if digest is None else digest.result(), checks)
