"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they can do without reference counts, whose atomic updates would make chains in
# different threads fight over the shared arrays. With NumPy's error model, x / 0 is infinite and a move is rejected.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A kernel so short that a call would cost more than its work."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that threads call from Python, and cache it on disk if any folder can be written.

    numba tries NUMBA_CACHE_DIR, the package's `__pycache__` and the user's cache folder. It would not notice a change
    in another file than the function's own, so the cache is named after the source of the whole package.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:16]
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, **OPTIONS)(function))
