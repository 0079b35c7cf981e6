"""What the engine asks of an extended program's coordinates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.runs import Columns
from sparsefit.model.draws import Draws


@dataclass(frozen=True)
class Form(ABC):
    name: str  # of the parametrization
    data: dict[str, Any]
    spread: float  # a rough estimate

    @abstractmethod
    def draw_start(self, rng: np.random.Generator) -> dict[str, Array]:
        """The program's parameters other than the prior's."""

    @abstractmethod
    def draws(self, block: Columns, precision: Array) -> Draws:
        """Mirrors the program's change of variables, for one chain. `precision` is θ's prior's, (draws, Q + D)."""


def with_empty_lists(data: dict[str, Any]) -> dict[str, Any]:
    """Stan reads a matrix with no rows or no columns as `[]`."""
    return {name: [] if isinstance(v, np.ndarray) and not v.size else v for name, v in data.items()}
