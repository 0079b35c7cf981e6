"""Compile the Stan programs ahead of the first fit: `python -m sparsefit.engines.stan [CACHE_DIR]`."""

import argparse
import sys
from functools import partial
from pathlib import Path

from sparsefit.engines.stan.builds import default_cache_dir
from sparsefit.engines.stan.cmdstan import CmdStan
from sparsefit.engines.stan.runs import PROGRAMS, program_path
from sparsefit.errors import SamplingError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m sparsefit.engines.stan", description=__doc__)
    parser.add_argument("cache_dir", nargs="?", type=Path, default=default_cache_dir(), help="default: %(default)s")
    cache_dir = parser.parse_args().cache_dir
    for name in PROGRAMS:
        try:
            print(CmdStan(program_path(name), cache_dir, partial(print, f"Compiling {name}", flush=True)).executable)
        except SamplingError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
