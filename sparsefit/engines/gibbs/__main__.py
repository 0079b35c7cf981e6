"""`python -m sparsefit.engines.gibbs N` compiles entry point N into the cache. It gives up when its stdin is closed."""

import gc
import os
import sys
import threading

from sparsefit.engines.gibbs.ahead import ENTRY_POINTS
from sparsefit.engines.gibbs.compiler import is_being_compiled


def _end_with_the_owner() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_owner, daemon=True).start()
    gc.set_threshold(200_000, 20, 100)  # numba keeps nearly all that it makes, so collections would find little
    function, arguments = ENTRY_POINTS[int(sys.argv[1])]
    if not is_being_compiled(function):
        function(*arguments())
    os._exit(0)
