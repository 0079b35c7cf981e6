"""The columns that the steps work on."""

from dataclasses import dataclass, replace

import numpy as np

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data.words import number_text, quote
from sparsefit.errors import InputError


@dataclass(frozen=True, eq=False)
class Block:
    """x is (n, D), with NaN for a missing cell. `rows` are the positions in the table, from 0."""

    x: Array
    names: tuple[str, ...]
    rows: Index

    def keep(self, columns: Mask) -> "Block":
        if columns.all():
            return self
        at = np.flatnonzero(columns)
        return Block(self.x.T[at].T, tuple(self.names[j] for j in at), self.rows)

    def holding(self, x: Array) -> "Block":
        return replace(self, x=x)

    def refuse(self, cells: Mask, complaint: str) -> None:
        """Raise at the first of `cells`, if there is one. `complaint` follows its value."""
        if cells.any():
            i = int(cells.any(axis=1).argmax())
            j = int(cells[i].argmax())
            row = int(self.rows[i]) + 1
            raise InputError(
                f"Column {quote(self.names[j])}, row {row}: {number_text(self.x[i, j])} {complaint}",
                field="preprocess",
                column=self.names[j],
                row=row,
            )


def present(x: Array) -> Mask:
    """Where a cell is neither missing nor zero."""
    return np.abs(x) > 0
