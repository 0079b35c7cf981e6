"""pandas data frames. They are read as the file would be that holds the same cells."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sparsefit.data.formats.grid import BLOCK_CELLS, Block, Grid, block_from_cells, cell_text
from sparsefit.data.words import quote
from sparsefit.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def index_names(frame: "pd.DataFrame") -> list[str]:
    """The columns that the index becomes. One of unnamed numbers only counts the rows, and becomes none."""
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iuf":
        return []
    names = ["" if name is None else str(name) for name in index.names]
    # `set_index(drop=False)` leaves the same cells twice.
    return [] if all(name and name in frame.columns for name in names) else names


def frame_grid(frame: "pd.DataFrame") -> Grid:
    if frame.columns.nlevels > 1:
        raise InputError("The data frame's columns have several levels. Give each column a single name.")
    if not len(frame):
        raise InputError("The data frame has no rows.")
    leading = index_names(frame)
    names = [cell_text(name) for name in (*leading, *map(str, frame.columns))]
    # Whole numbers too large for a float are ids, which go the slow way and stay as text.
    plain = np.array([getattr(kind, "kind", "O") in "fiu" for kind in frame.dtypes], dtype=bool)
    numbers = frame.iloc[:, plain].to_numpy(dtype=float, na_value=np.nan)
    whole = np.array([kind.kind != "f" for kind in frame.dtypes[plain]], dtype=bool)
    exact = ~(whole & (np.abs(numbers) >= 2**53).any(axis=0))
    at = np.flatnonzero(plain)[exact]
    others = {k: frame.index.get_level_values(k).to_series() for k in range(len(leading))}
    others |= {len(leading) + j: frame.iloc[:, j] for j in np.setdiff1d(np.arange(frame.shape[1]), at).tolist()}

    def blocks() -> Iterator[Block]:
        step = max(64, BLOCK_CELLS // len(names))
        for start in range(0, len(frame), step):
            size = min(step, len(frame) - start)
            values, text = np.full((len(names), size), np.nan), [pa.nulls(size, pa.string())] * len(names)
            values[len(leading) + at] = numbers[start : start + step, exact].T
            for j, column in others.items():
                cells = _cells(names[j], column.iloc[start : start + step])
                values[j], text[j] = np.nan if cells.numbers is None else cells.numbers, cells.text
            yield Block(size, pa.concat_arrays(text), values.ravel())

    return Grid(names, blocks, laid_out=False, index=len(leading))


def _cells(name: str, column: "pd.Series") -> Block:
    cells = [None if missing else cell for cell, missing in zip(column.tolist(), column.isna().tolist(), strict=True)]
    try:
        # A category may be any label, such as the interval that `pd.cut` makes.
        as_labels = column.dtype.name == "category"
        return block_from_cells([str(cell) if as_labels and cell is not None else cell for cell in cells], len(cells))
    except TypeError as error:
        raise InputError(
            f"Column {quote(name)} holds a {error}, which is neither a number nor text. Leave the column out.",
            column=name,
        ) from None
