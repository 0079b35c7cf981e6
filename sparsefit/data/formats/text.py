"""From the text of a file to a Table."""

from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.delimited import delimited_grids
from sparsefit.data.formats.regular import IrregularRows
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table


def read_text(data: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> Table:
    """`data` is UTF-8."""
    fast, thorough = delimited_grids(data, options, notes)
    try:
        return assemble(fast, options, limits, notes)
    except IrregularRows:
        pass  # leaving the handler frees what the first attempt had read
    return assemble(thorough, options, limits, notes)
