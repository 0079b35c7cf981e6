"""The first compilation: started early, with a process for each entry point, and never waited for in silence."""

import atexit
import logging
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sparsefit.engines.gibbs import summaries, sweep
from sparsefit.engines.gibbs.compiler import can_be_cached, is_being_compiled, is_compiled

logger = logging.getLogger(__name__)

# Each entry point, and what makes the arguments with which it does nothing.
ENTRY_POINTS: list[tuple[Any, Callable[[], tuple[Any, ...]]]] = [
    (sweep.advance, sweep.idle_arguments),
    (summaries.measure_rows, summaries.idle_arguments),
]

_ONCE = "sparsefit is compiling its Gibbs engine. That takes about a minute, and happens only once after installing."
_EACH_TIME = (
    "sparsefit is compiling its Gibbs engine, which takes about a minute. It will do so at each start, since it has "
    "no folder to keep the result in. Set NUMBA_CACHE_DIR to a folder that you can write to."
)

_compilers: dict[int, subprocess.Popen[bytes]] = {}


def is_ready() -> bool:
    """Whether `warm_up` has nothing to compile."""
    return all(is_compiled(function) for function, _ in ENTRY_POINTS)


def compile_in_background() -> bool:
    """Start to compile what the cache lacks, in processes that end with this one. False if nothing can be cached."""
    if not all(can_be_cached(function) for function, _ in ENTRY_POINTS):
        return False
    for number, (function, _) in enumerate(ENTRY_POINTS):
        if not (number in _compilers or is_compiled(function) or is_being_compiled(function)):
            with suppress(OSError):  # `warm_up` compiles whatever is still missing
                _compilers[number] = subprocess.Popen(
                    [sys.executable or "", "-P", "-m", str(__package__), str(number)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                )
    return True


def warm_up() -> None:
    """Load the sampler, so that no fit has to. If it must be compiled, log that and wait. This starts no thread."""
    if all(function.signatures for function, _ in ENTRY_POINTS):
        return
    if waits := not is_ready():
        logger.warning(_ONCE if compile_in_background() else _EACH_TIME, extra={"compiling": True})
    for compiler in list(_compilers.values()):
        assert compiler.stdout
        compiler.stdout.read()  # unlike `wait`, this also works in a fork of the process that started it
        compiler.wait()
    for function, arguments in ENTRY_POINTS:
        function(*arguments())
    if waits:
        logger.info("The Gibbs engine is compiled.", extra={"compiling": False})


def preload() -> None:
    """For a process that will fork: load the sampler, but leave a compilation to be waited for by those who need it."""
    if is_ready() or not compile_in_background():
        warm_up()


@atexit.register
def _end_compilers() -> None:
    for compiler in _compilers.values():
        with compiler:
            compiler.kill()
