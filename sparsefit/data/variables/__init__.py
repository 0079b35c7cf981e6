"""From a table's columns to the variables of a fit."""

from sparsefit.data.variables.extraction import extract
from sparsefit.data.variables.new_rows import encode
from sparsefit.data.variables.preprocessed import preprocess, preprocess_like
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.variables import Encoding, Variables

__all__ = ["Encoding", "Request", "Variables", "encode", "extract", "preprocess", "preprocess_like"]
