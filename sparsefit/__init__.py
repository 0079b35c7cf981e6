"""Bayesian sparse regression with the regularized horseshoe (Piironen & Vehtari 2017).

The names in `__all__` are the public ones. They load on first use, so that a light module stays light to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsefit.data import read_table
    from sparsefit.errors import InputError, SamplingError
    from sparsefit.model.spec import FitSpec
    from sparsefit.results.fitting import fit

__all__ = ["FitSpec", "InputError", "SamplingError", "fit", "read_table"]

_HOMES = {
    "FitSpec": "model.spec",
    "InputError": "errors",
    "SamplingError": "errors",
    "fit": "results.fitting",
    "read_table": "data",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
