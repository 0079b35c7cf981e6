"""The types of `read_table`'s arguments and result, under the path by which programs import them."""

from sparsefit.data import Limits, ReadOptions, Table, read_table

__all__ = ["Limits", "ReadOptions", "Table", "read_table"]
