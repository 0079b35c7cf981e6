"""A fit's draws as a download, in memory that does not grow with the number of coefficients."""

from service.draws.formats import FORMATS, FormatName, Pieces
from service.draws.selection import select

__all__ = ["FORMATS", "FormatName", "Pieces", "select"]
