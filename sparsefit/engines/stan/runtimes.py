"""Choose between an installed CmdStan and the embedded runtime. Each is imported only when it is used."""

import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from sparsefit.engines.posterior import Resources
from sparsefit.engines.stan.builds import default_cache_dir
from sparsefit.engines.stan.runs import Block, Run
from sparsefit.errors import HostError

logger = logging.getLogger(__name__)


class Runtime(Protocol):
    """A program that is ready to run."""

    name: str
    versions: dict[str, str]

    def sample(self, run: Run, cores: int, report: Callable[[float], None]) -> Iterator[Block]:
        """Every draw once. `report` gets the fraction done, on the calling thread; if it raises, the run ends."""


def cmdstan_may_be_installed() -> bool:
    """Looks where cmdstanpy would, which spares its import on the many hosts that have no CmdStan."""
    return bool(os.environ.get("CMDSTAN")) or Path(os.path.expanduser("~/.cmdstan")).is_dir()  # noqa: PTH111


def load_program(program: Path, resources: Resources, announce_build: Callable[[], None]) -> Runtime:
    """`announce_build` is called before a compilation, which takes a minute."""
    if resources.stan_runtime == "cmdstan" or (resources.stan_runtime == "auto" and cmdstan_may_be_installed()):
        from sparsefit.engines.stan.cmdstan import CmdStan

        try:
            return CmdStan(program, resources.cache_dir or default_cache_dir(), announce_build)
        except HostError as error:
            if resources.stan_runtime == "cmdstan":
                raise HostError(f"{error} With SPARSEFIT_STAN_RUNTIME=embedded, no CmdStan is needed.") from error
            logger.warning("Using the embedded Stan runtime. %s", error)

    from sparsefit.engines.stan.embedded import Embedded

    return Embedded(program)
