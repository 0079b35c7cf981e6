"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they can do without reference counts, whose atomic updates would make chains in
# different threads fight over the shared arrays. With NumPy's error model, x / 0 is infinite and a move is rejected.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
LONGEST_WAIT = 180  # seconds, for another process to compile


class _LinkedOnly(JITCodeLibrary):
    """numba would optimize each kernel with all that it calls, and make machine code of it, only to do both again for
    each of its callers. Here that is left to the entry point, which does it once.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        # numba files a compiled function under a built-in of its own, which nothing will call.
        compiled = super().compile_extra(function)._replace(entry_point=[].clear)
        compiled.target_context.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


class _ApartCompiler(_KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        compiled = super().compile_extra(function)
        compiled.library.get_function(compiled.fndesc.mangled_name).add_function_attribute("noinline")
        return compiled


# Left unsaid, `forceinline` is that of the first caller.
KERNEL_OPTIONS = {"no_cpython_wrapper": True, "forceinline": False, "pipeline_class": _KernelCompiler, **OPTIONS}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**KERNEL_OPTIONS)(function))


def apart(function: Function) -> Function:
    """A kernel so long that a call costs little beside it. Copied into its callers, it would be slow to compile."""
    return cast(Function, numba.njit(**KERNEL_OPTIONS | {"pipeline_class": _ApartCompiler})(function))


def inlined(function: Function) -> Function:
    """A kernel so short that a call would cost more than its work."""
    return cast(Function, numba.njit(**KERNEL_OPTIONS | {"forceinline": True})(function))


def can_be_cached(dispatcher: Any) -> bool:
    return dispatcher.stats.cache_path is not None


def is_compiled(dispatcher: Any) -> bool:
    """Whether an entry point is loaded, or is in the cache for this source and this kind of processor."""
    if dispatcher.signatures or not can_be_cached(dispatcher):
        return bool(dispatcher.signatures)
    with suppress(OSError):
        machine = dispatcher.targetctx.codegen().magic_tuple()
        return any(key[1] == machine for key in dispatcher._cache._cache_file._load_index())
    return False


def is_being_compiled(dispatcher: Any) -> bool:
    with suppress(OSError), FileLock(_lock_path(dispatcher), timeout=0):
        return False
    return True


def _lock_path(dispatcher: Any) -> Path:
    return Path(dispatcher.stats.cache_path) / f"{dispatcher.py_func.__name__}.lock"


def _one_at_a_time(dispatcher: Any) -> Any:
    """Of processes that start together, one compiles and the others then load its work."""
    compile_or_load, path = dispatcher.compile, _lock_path(dispatcher)

    def locked(signature: Any) -> Any:
        with ExitStack() as held:
            with suppress(OSError):  # also a timeout: compiling twice does no harm
                held.enter_context(FileLock(path, timeout=LONGEST_WAIT))
            return compile_or_load(signature)

    dispatcher.compile = locked
    return dispatcher


def _loading_alone(dispatcher: Any) -> Any:
    """Before it looks in its cache, numba imports all that it can compile, which takes as long as the loading itself.

    A compilation imports the same, so it can be left to that.
    """
    cache = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
    return dispatcher


def entry_point(function: Function) -> Function:
    """Compile a function that threads call from Python, and cache it on disk if any folder can be written.

    numba tries NUMBA_CACHE_DIR, the package's `__pycache__` and the user's cache folder. It would not notice a change
    in another file than the function's own, so the cache is named after the source of the whole package.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:16]
    try:
        return cast(Function, _one_at_a_time(_loading_alone(numba.njit(nogil=True, cache=True, **OPTIONS)(function))))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, **OPTIONS)(function))
