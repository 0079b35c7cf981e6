"""Tables as labs save them: reading, storing, and joining a sample sheet."""

from sparsefit.data.formats.reading import table_from_columns
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.samples import JoinOptions, join_samples
from sparsefit.data.sources import read_table
from sparsefit.data.spreadsheet import spreadsheet_text
from sparsefit.data.storage import load_table, write_table
from sparsefit.data.table import Table

__all__ = [
    "JoinOptions",
    "Limits",
    "ReadOptions",
    "Table",
    "join_samples",
    "load_table",
    "read_table",
    "spreadsheet_text",
    "table_from_columns",
    "write_table",
]
