"""Whatever a Python caller may give as a table."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsefit.complaints import parse
from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.frames import frame_grid
from sparsefit.data.formats.reading import read_file, table_from_columns
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.variables.identifiers import MAX_LEVELS
from sparsefit.data.words import is_id_name
from sparsefit.errors import InputError


def read_table(
    source: Any, options: ReadOptions | Mapping[str, Any] | None = None, limits: Limits | None = None, **fields: Any
) -> Table:
    """The table in a file (a path, or its bytes), a data frame, a dict of columns or a list of records.

    `fields` are the options of `POST /v1/datasets`. Raises InputError for a damaged or ambiguous table.
    """
    return _read(source, "source", parse(ReadOptions, options, fields, "options"), limits or Limits())


def as_table(source: Any, argument: str) -> Table:
    """`argument` is what the caller calls it."""
    return source if isinstance(source, Table) else _read(source, argument, ReadOptions(), Limits())


def _read(source: Any, argument: str, options: ReadOptions, limits: Limits) -> Table:
    if isinstance(source, str | os.PathLike):
        return read_file(_file_bytes(os.fspath(source), argument, limits), options, limits)
    if isinstance(source, bytes | bytearray | memoryview):
        return read_file(bytes(source), options, limits)
    if (frame := _as_frame(source)) is not None:
        options.refuse_for_memory()
        return assemble(frame_grid(frame), options, limits, [])
    if isinstance(source, Mapping | list | tuple):
        return table_from_columns(source, options, limits)
    mend = " Give its columns names, as in `pandas.DataFrame(array)`." if isinstance(source, np.ndarray) else ""
    kinds = "a data frame, a file's path or a dict of columns"
    raise InputError(f"`{argument}` must be {kinds}, not {type(source).__name__}.{mend}", field=argument)


def _file_bytes(path: str, argument: str, limits: Limits) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:  # noqa: PTH111, PTH123
            limits.check_bytes(os.fstat(file.fileno()).st_size)
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path[:200]}: {error.strerror}. Check the path.", field=argument) from error


def _as_frame(source: Any) -> Any:
    """A pandas frame of a frame of any library, or of one row. None for all else."""
    pandas = sys.modules.get("pandas")  # a caller who has not loaded it has none of its objects
    if pandas and isinstance(source, pandas.DataFrame):
        return source
    if pandas and isinstance(source, pandas.Series):
        return source.to_frame().T.infer_objects()
    return source.to_pandas() if hasattr(source, "to_pandas") and hasattr(source, "columns") else None


def row_labels(source: Any) -> Any:
    """A data frame's index, or None."""
    frame = _as_frame(source)
    return None if frame is None else frame.index


def reference_levels(source: Any) -> dict[str, str]:
    """The first category in use, for each column of a data frame that is declared as categories.

    Ids are left out, and so is text with too many levels to become indicators unasked.
    """
    frame, found = _as_frame(source), {}
    for name, column in () if frame is None else frame.select_dtypes("category").items():
        levels = column.cat.remove_unused_categories().cat.categories
        if len(levels) and not is_id_name(str(name)) and (len(levels) <= MAX_LEVELS or levels.dtype.kind in "iuf"):
            found[str(name).strip()] = str(levels[0])
    return found


def ordered_levels(source: Any, name: str) -> tuple[str, ...]:
    """The categories in use, lowest first, if a data frame declares that column as ordered and they are several."""
    frame = _as_frame(source)
    if frame is None or not getattr(frame.dtypes.get(name), "ordered", False):
        return ()
    levels = tuple(map(str, frame[name].cat.remove_unused_categories().cat.categories))
    return levels if len(levels) > 1 else ()
