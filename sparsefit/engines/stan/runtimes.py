"""Choose between an installed CmdStan and the embedded runtime."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from sparsefit.engines.stan.runs import Chain, Run
from sparsefit.posterior import Resources


class Runtime(Protocol):
    name: str

    def versions(self) -> dict[str, str]: ...

    def prepare(self, program: Path, announce: Callable[[], None]) -> None:
        """Build the program, unless that has been done. `announce` is called before a build, which is slow."""

    def sample(self, run: Run, cores: int, report: Callable[[float], None]) -> Iterator[Chain]:
        """The chains in order. `report` gets the fraction done, on the calling thread; if it raises, the run ends."""


def find_runtime(resources: Resources) -> Runtime:
    from sparsefit.engines.stan.embedded import Embedded

    return Embedded()
