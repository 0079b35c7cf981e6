"""Bayesian sparse regression with the regularized horseshoe (Piironen & Vehtari 2017).

The names in `__all__` are public, and so are the estimators, which need scikit-learn. All load on first use, so that a
light module stays light to import.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsefit.api import compare, fit, load
    from sparsefit.client.connection import ServiceError
    from sparsefit.client.remote import Client
    from sparsefit.data import read_table
    from sparsefit.errors import InputError, SamplingError
    from sparsefit.model.spec import FitSpec
    from sparsefit.results.fit import Fit

__all__ = [
    "Client",
    "Fit",
    "FitSpec",
    "InputError",
    "SamplingError",
    "ServiceError",
    "compare",
    "fit",
    "load",
    "read_table",
]

_HOMES = {
    "Client": "client.remote",
    "Fit": "results.fit",
    "FitSpec": "model.spec",
    "HorseshoeClassifier": "estimators",
    "HorseshoeRegressor": "estimators",
    "InputError": "errors",
    "SamplingError": "errors",
    "ServiceError": "client.connection",
    "compare": "api",
    "fit": "api",
    "load": "api",
    "read_table": "data",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in _HOMES if name not in __all__ and find_spec("sklearn"))]
