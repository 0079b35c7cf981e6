"""The table that every format is read into."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.words import number_text


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of numbers or text, held in one matrix so that wide tables stay cheap.

    `values` is (rows, columns) and column-major, with NaN for a missing cell. A text column has its sorted labels in
    `levels`, under the column's position, and the matrix holds each cell's position among those labels.
    The columns in `on_request` (a joined sample sheet's) are predictors only when a fit names them.
    Those in `measured` look like ids, counters or dates but are not, such as a gene called DATE.
    """

    names: tuple[str, ...]
    values: Array
    levels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    on_request: frozenset[str] = frozenset()
    measured: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Table of {self.n_rows:,} rows and {self.n_columns:,} columns>"

    @property
    def n_rows(self) -> int:
        return self.values.shape[0]

    @property
    def n_columns(self) -> int:
        return len(self.names)

    @cached_property
    def positions(self) -> Mapping[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def kinds(self) -> list[str]:
        """Per column, "number" or "text"."""
        return ["text" if j in self.levels else "number" for j in range(self.n_columns)]

    def column(self, name: str) -> list[float | str | None]:
        """One column's cells, with None for a missing one."""
        j = self.positions[name]
        labels = self.levels.get(j)
        return [None if v != v else v if labels is None else labels[int(v)] for v in self.values[:, j].tolist()]

    def labels(self, j: int) -> list[str | None]:
        """The cells of column `j` as text, whatever its kind."""
        return [number_text(cell) if isinstance(cell, float) else cell for cell in self.column(self.names[j])]

    def digest(self) -> str:
        """SHA-256 of the names and cells. The file's form and the notes play no part."""
        head = [self.n_rows, self.names, sorted(self.levels.items()), sorted(self.on_request)]
        if self.measured:  # most tables have no such column, and ids that are already stored must hold
            head.append(sorted(self.measured))
        digest = hashlib.sha256(json.dumps(head).encode())
        cells = self.values.ravel(order="F")
        for start in range(0, cells.size, 1 << 18):
            # Zero and NaN each have several bit patterns; adding 0.0 turns -0.0 into 0.0.
            piece = cells[start : start + (1 << 18)] + 0.0
            piece[np.isnan(piece)] = np.nan
            digest.update(piece.astype("<f8", copy=False).data)
        return digest.hexdigest()


def code_labels(cells: Sequence[str | None]) -> tuple[Array, tuple[str, ...]]:
    """A text column as a Table holds it: each cell's position among the sorted labels, and those labels."""
    labels = tuple(sorted({cell for cell in cells if cell is not None}))
    code: dict[str | None, float] = {label: k for k, label in enumerate(labels)}
    code[None] = np.nan
    return np.array([code[cell] for cell in cells], dtype=np.float64), labels


def drop_unused_labels(values: Array, levels: Mapping[int, tuple[str, ...]]) -> dict[int, tuple[str, ...]]:
    """The labels that `values` still has. Its text columns are numbered anew, in place."""
    used = {}
    for j, labels in levels.items():
        given = ~np.isnan(values[:, j])
        codes, values[given, j] = np.unique(values[given, j], return_inverse=True)
        if codes.size:
            used[j] = tuple(labels[int(code)] for code in codes)
    return used
