"""Tables as labs save them: reading, storing, and joining a sample sheet."""

from sparsefit.tables.options import JoinOptions, Limits, ReadOptions
from sparsefit.tables.reading import read_table, table_from_columns
from sparsefit.tables.samples import join_samples
from sparsefit.tables.storage import load_table, write_table
from sparsefit.tables.table import Table
from sparsefit.tables.words import spreadsheet_text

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
