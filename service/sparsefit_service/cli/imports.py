"""Loads libraries without the slow parts that the service does not use. For a process that has no thread yet."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.util import LazyLoader, find_spec, module_from_spec


class _Hiding(MetaPathFinder):
    def __init__(self, hidden: str) -> None:
        self._hidden = hidden

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == self._hidden:
            raise ModuleNotFoundError(name=name)


@contextmanager
def _without(module: str) -> Iterator[None]:
    sys.meta_path.insert(0, finder := _Hiding(module))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def load_numpy() -> None:
    """scipy asks for every name of numpy, which would import its tools for developers. They load on first use."""
    numpy = import_module("numpy")
    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def load_arrow_without_pandas() -> None:
    """With its first array, pyarrow imports pandas to see whether the values are a Series.

    Having found none, it looks again only when it is asked for an object of pandas.
    """
    import pyarrow as pa

    with _without("pandas"):
        pa.array([0])


def load_httpx() -> None:
    """It would also load a command line of its own, which is optional."""
    with _without("httpx._main"):
        import_module("httpx")


def load_with_late_validators(module: str) -> None:
    """The validators of its pydantic models are built on first use. That halves the import of FastAPI."""
    from pydantic import BaseModel

    BaseModel.model_config["defer_build"] = True
    try:
        import_module(module)
    finally:
        del BaseModel.model_config["defer_build"]
