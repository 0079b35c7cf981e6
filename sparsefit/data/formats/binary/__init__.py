"""The files of AnnData, R and the statistics packages. Each reader is loaded when its format is met."""

from importlib import import_module

from sparsefit.data.formats.signatures import NAMES, Format
from sparsefit.data.options import LAYOUT, Limits, ReadOptions
from sparsefit.data.table import Table

_MODULES = {
    "h5ad": "anndata",
    "sav": "readstat",
    "dta": "readstat",
    "sas7bdat": "readstat",
    "xpt": "xport",
    "rds": "rds",
}


def read_binary(data: bytes, kind: Format, options: ReadOptions, limits: Limits) -> Table:
    options.refuse(*LAYOUT, because=f"to {NAMES[kind]} files")
    if kind not in ("h5ad", "xpt"):
        options.refuse("sheet", because=f"to {NAMES[kind]} files, which hold one table")
    return import_module(f"{__name__}.{_MODULES[kind]}").read(data, kind, options, limits)
