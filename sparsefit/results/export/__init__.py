"""A fit's draws as a download, in memory that does not grow with the number of coefficients."""

from sparsefit.results.export.formats import FORMATS, FormatName, Pieces
from sparsefit.results.export.selection import select

__all__ = ["FORMATS", "FormatName", "Pieces", "select"]
