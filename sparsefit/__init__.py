"""Bayesian sparse regression with the regularized horseshoe (Piironen & Vehtari 2017).

The names in `__all__` are the public ones. They load on first use, so that a light module stays light to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsefit.errors import InputError, SamplingError
    from sparsefit.fitting import fit
    from sparsefit.spec import FitSpec
    from sparsefit.tables import read_table

__all__ = ["FitSpec", "InputError", "SamplingError", "fit", "read_table"]

_HOMES = {
    "FitSpec": "spec",
    "InputError": "errors",
    "SamplingError": "errors",
    "fit": "fitting",
    "read_table": "tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
