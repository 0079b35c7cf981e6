"""From a table's columns to the variables of a fit."""

from sparsefit.variables.extraction import extract
from sparsefit.variables.new_rows import encode
from sparsefit.variables.variables import Encoding, Variables

__all__ = ["Encoding", "Variables", "encode", "extract"]
