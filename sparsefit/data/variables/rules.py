"""What reading a table's variables needs to know of a fit's family."""

from typing import Any, ClassVar, Protocol

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data.table import Table
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.roles import Roles


class TargetRules(Protocol):
    """What a family says about its target. `Family` documents each."""

    name: ClassVar[str]
    support: ClassVar[str]

    def read_target(
        self, table: Table, request: Request, roles: Roles, rows: Index, notes: list[str]
    ) -> dict[str, Any]: ...

    def invalid(self, y: Array, trials: Array) -> Mask: ...
