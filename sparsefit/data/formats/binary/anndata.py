"""AnnData's .h5ad, in its layouts before 0.7, of 0.7, and since 0.8.

The anndata package is not used: it loads the whole file, follows links and knows no limits.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.binary.hdf5 import array, member, open_file, text
from sparsefit.data.formats.binary.isolation import Budget, contained
from sparsefit.data.formats.columns import Column, Columns, Labels, whole_numbers
from sparsefit.data.formats.grid import cell_text
from sparsefit.data.formats.signatures import Format
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.words import count, fold, listing, quote
from sparsefit.errors import InputError

_SPARSE = {"csr": scipy.sparse.csr_array, "csc": scipy.sparse.csc_array}
_OTHER_FILES = {
    "row_attrs": "a Loom file. Read it with anndata.io.read_loom, and save it with write_h5ad",
    "mod": "MuData (.h5mu). Save one of its modalities with write_h5ad",
    "matrix/barcodes": "a 10x Genomics matrix. Read it with scanpy.read_10x_h5, and save it with write_h5ad",
    "observation/matrix": "a BIOM table. Export it with biom convert --to-tsv",
}


def read(data: bytes, kind: Format, options: ReadOptions, limits: Limits) -> Table:
    options.refuse("encoding", because="to AnnData files")
    if options.orientation == "samples_in_columns":
        options.refuse("orientation", because="to AnnData files, whose rows are always the samples")
    columns, obs_names = contained(kind, _columns, data, options.sheet, limits)
    notes: list[str] = []
    options = options.model_copy(update={"orientation": "samples_in_rows", "sheet": None})
    grid = replace(columns.grid(limits, notes), measured=range(1, len(columns.names) - len(obs_names)))
    table = assemble(grid, options, limits, notes)
    if not obs_names:
        return table
    ids = table.names[:1] if table.n_columns == len(columns.names) else ()
    return replace(table, on_request=table.on_request | ({*ids, *obs_names} & set(table.names)))


def _columns(data: bytes, wanted: str | None, budget: Budget) -> tuple[Columns, list[str]]:
    """The samples' names, the matrix and then obs, as if a sample sheet were joined. And the names that obs gave."""
    file = open_file(data)
    if member(file, "obs") is None or member(file, "mod") is not None:
        what = next((what for path, what in _OTHER_FILES.items() if member(file, path) is not None), None)
        raise InputError(f"The file is {what or 'HDF5, but not AnnData. Export the table as CSV or Parquet'}.")
    notes: list[str] = []
    matrix, var = (member(file, path) for path in _chosen_matrix(file, wanted, notes))
    n_rows, n_genes = _shape(matrix)
    budget.take_shape(n_rows, n_genes + 1)
    obs = _Frame(file, member(file, "obs"), n_rows, budget)
    budget.limits.check_shape(n_rows, 1 + n_genes + len(obs.names))
    budget.take_shape(n_rows, len(obs.names))

    columns = Columns(n_rows, notes=notes)
    columns.add("" if obs.index in ("_index", "index") else obs.index, _names_column(obs.index_cells()))
    columns.add_matrix(_Frame(file, var, n_genes, budget).index_cells(), _values(matrix, budget).T)
    taken, added, renamed = set(map(cell_text, columns.names)), [], []
    for name, column, is_factor in obs.columns(notes):
        free = cell_text(name)
        while not free or free in taken or free.startswith(("Unnamed: ", "...", "__index_level_")):
            free = f"obs_{free}"
        taken.add(free)
        added.append(free)
        renamed += [free] if free != cell_text(name) else []
        if is_factor and isinstance(column, Labels):
            columns.add_factor(free, column)
        else:
            columns.add(free, column)
    if renamed:
        notes.append(
            f"Renamed {count(len(renamed), 'column')} of obs whose name was empty or a gene's: {listing(renamed)}."
        )
    if added:
        notes.append(f"The columns of obs are predictors only where a fit names them: {listing(added, 10)}.")
    return columns, added


def _chosen_matrix(file: h5py.File, wanted: str | None, notes: list[str]) -> tuple[str, str]:
    """The paths of a matrix and of its genes."""
    paths = {"X": ("X", "var")}
    for raw in ("raw/", "raw."):
        if member(file, f"{raw}X") is not None:
            paths["raw"] = (f"{raw}X", f"{raw}var")
    if not _is_matrix(member(file, "X")):
        del paths["X"]
    for layer in member(file, "layers") or ():
        paths[f"layers/{layer}" if layer in paths else layer] = (f"layers/{layer}", "var")
    names = list(paths)
    if not names:
        raise InputError("The AnnData file has no matrix: X is empty, and there is no layer.")
    if wanted is None and ("X" in paths or len(names) == 1):
        if names != ["X"]:
            others = f", and not {listing(names[1:])}. Set `sheet` to choose" if names[1:] else ", as X is empty"
            notes.append(f"Read the matrix {quote(names[0])}{others}.")
        return paths[names[0]]
    if wanted is None:
        raise InputError(
            f"X is empty, and the file has {listing(names, 20)}. Set `sheet` to `{names[0][:80]}`, or to another.",
            field="sheet",
        )
    found = [name for name in names if wanted in (name, paths[name][0])]
    found = found or [name for name in names if fold(name) == fold(wanted)]
    if not found:
        raise InputError(f"The file has no `sheet` {quote(wanted)}. It has {listing(names, 20)}.", field="sheet")
    return paths[found[0]]


def _is_matrix(node: Any) -> bool:
    return isinstance(node, h5py.Group) or (node is not None and node.shape is not None)


def _shape(matrix: Any) -> tuple[int, int]:
    is_dense = isinstance(matrix, h5py.Dataset)
    rows, columns = map(
        int, matrix.shape if is_dense else matrix.attrs.get("shape", matrix.attrs.get("h5sparse_shape"))
    )
    if min(rows, columns) < 0:
        raise ValueError("a negative shape")
    return rows, columns


def _values(matrix: Any, budget: Budget) -> np.ndarray:
    cells = matrix if isinstance(matrix, h5py.Dataset) else member(matrix, "data")
    if cells.dtype.kind not in "fiub":
        raise InputError("The AnnData file's matrix does not hold real numbers. Choose another with `sheet`.")
    if cells is matrix:
        return array(matrix, budget)
    shape = _shape(matrix)
    parts = [cells, member(matrix, "indices"), member(matrix, "indptr")]
    if max(part.size for part in parts) > 2 * (shape[0] + 1) * (shape[1] + 1):
        raise ValueError("far more entries than cells")
    values, indices, starts = (array(part, budget) for part in parts)
    if indices.dtype.kind not in "iu" or starts[-1] != len(values):
        raise ValueError("the parts of a sparse matrix do not fit")
    layout = text(matrix.attrs.get("encoding-type", matrix.attrs.get("h5sparse_format")))[:3]
    native = np.float64 if values.dtype == np.float16 else values.dtype.newbyteorder("=")
    sparse = _SPARSE[layout]((values.astype(native, copy=False), indices, starts), shape=shape)
    sparse.check_format(full_check=True)
    return sparse.toarray()


def _names_column(names: list[str]) -> Labels:
    return Labels(np.arange(len(names)), names)


class _Frame:
    """obs or var: a group with a member for each column, or before 0.7 one data set of records."""

    def __init__(self, file: h5py.File, node: Any, n_rows: int, budget: Budget) -> None:
        self._file, self._node, self._n_rows, self._budget = file, node, n_rows, budget
        self._records = self._rows(node) if isinstance(node, h5py.Dataset) else None
        if self._records is None:
            self.index = text(node.attrs["_index"])
            order = node.attrs.get("column-order", ())
            names = [] if isinstance(order, h5py.Empty) else [text(name) for name in np.ravel(order)]
        else:
            self.index, *names = node.dtype.names
        self.names = [name for name in names if name != self.index]

    def index_cells(self) -> list[str]:
        column, _ = self._column(self.index)
        if isinstance(column, Labels):
            return [column.labels[code] if code >= 0 else "" for code in column.codes.tolist()]
        if column is None:
            raise ValueError("an index that is neither text nor numbers")
        return [cell_text(value) for value in column.tolist()]

    def columns(self, notes: list[str]) -> Iterator[tuple[str, Column, bool]]:
        """Each column's name and cells, and whether it is categorical."""
        unread = []
        for name in self.names:
            column, is_factor = self._column(name)
            if column is None:
                unread.append(name)
            else:
                yield name, column, is_factor
        if unread:
            notes.append(f"Left out columns of obs that hold neither numbers nor text: {listing(unread)}.")

    def _column(self, name: str) -> tuple[Column | None, bool]:
        if self._records is not None:
            values, categories = self._records[name], member(self._file, f"uns/{name}_categories")
        elif isinstance(node := member(self._node, name), h5py.Dataset):
            values = self._rows(node)
            categories = member(self._node, f"__categories/{name}") if "categories" in node.attrs else None
        elif (codes := member(node, "codes")) is not None:
            values, categories = self._rows(codes), member(node, "categories")
            if isinstance(categories, h5py.Group):  # nullable text, though no category is ever missing
                categories = member(categories, "values")
        elif (mask := member(node, "mask")) is not None:
            return _plain(self._rows(member(node, "values")), self._rows(mask).astype(bool)), False
        elif node is None:
            raise KeyError(name)
        else:
            return None, False
        if categories is None or values.dtype.kind not in "iu":
            return _plain(values, np.zeros(self._n_rows, bool)), False
        return Labels(values, _texts(np.ravel(array(categories, self._budget)))), True

    def _rows(self, dataset: h5py.Dataset) -> np.ndarray:
        if dataset.shape[:1] != (self._n_rows,):
            raise ValueError("a column does not fit the matrix")
        return array(dataset, self._budget)


def _plain(values: np.ndarray, missing: np.ndarray) -> Column | None:
    kind = values.dtype.kind if values.ndim == 1 else ""
    if kind == "b":
        return Labels.of_truths(values, missing)
    if kind in ("i", "u"):
        return whole_numbers(values, missing)
    if kind == "f":
        return np.where(missing, np.nan, values)
    if kind and h5py.check_string_dtype(values.dtype):
        return Labels.of([None if gap else cell for cell, gap in zip(_texts(values), missing.tolist(), strict=True)])
    return None


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "b":
        return ["TRUE" if value else "FALSE" for value in values]
    return [text(value) for value in values]
