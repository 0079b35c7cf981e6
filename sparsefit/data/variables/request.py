"""What reading a table's variables needs to know of a fit's request and of its family."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data.preprocessing import Step
from sparsefit.data.table import Table


@dataclass(frozen=True)
class Request:
    """The fields of a fit's spec that name columns."""

    target: str
    predictors: tuple[str, ...] | None
    exclude: tuple[str, ...]
    unpenalized: tuple[str, ...]
    categorical: dict[str, str]
    contrasts: str
    weights: str | None
    offset: str | None
    trials: str | None
    positive_class: str | None
    missing: str
    where: Mapping[str, tuple[str, ...]]
    preprocess: tuple[Step, ...]


class TargetRules(Protocol):
    """What a family says about its target. `Family` documents each."""

    name: ClassVar[str]
    support: ClassVar[str]

    def classes(
        self, table: Table, request: Request, target: str, rows: Index, notes: list[str]
    ) -> tuple[str, str] | None: ...

    def invalid(self, y: Array, trials: Array) -> Mask: ...
