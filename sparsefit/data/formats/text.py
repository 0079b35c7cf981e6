"""From the text of a file to a Table."""

from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.cells import NoRows
from sparsefit.data.formats.delimited import delimited_grids
from sparsefit.data.formats.omics import cls, geo
from sparsefit.data.formats.regular import IrregularRows
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.errors import InputError


class OneLine(InputError):
    """The text has no line ends, so they may have been lost on the way."""


def read_text(data: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> Table:
    """`data` is UTF-8."""
    if classes := cls.cls_grid(data, options, notes):
        return assemble(classes, options, limits, notes)
    fast, thorough = delimited_grids(data, options, notes)
    geo.require_end(fast, data, options, notes)
    told = len(notes)
    try:
        return assemble(fast, options, limits, notes)
    except IrregularRows:
        del notes[told:]  # leaving the handler frees what the first attempt had read
    except NoRows:
        if b"\n" in data or b"\r" in data:
            raise
        raise OneLine("The file is a single line, so the table has names but no rows of data.") from None
    return assemble(thorough, options, limits, notes)
