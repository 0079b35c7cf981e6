"""`sparsefit compile`: what the first Gibbs fit would otherwise have to wait for."""

from argparse import Namespace

from sparsefit.engines import gibbs
from sparsefit_service.cli.exits import CommandError, Exit


def run(arguments: Namespace) -> Exit:
    if not gibbs.compile_in_background():
        raise CommandError(
            "There is no folder to keep the compiled engine in. Set NUMBA_CACHE_DIR to one that you can write to.",
            Exit.SERVICE,
        )
    gibbs.warm_up()
    print("The Gibbs engine is compiled and ready.")
    return Exit.OK
