"""What both runtimes take and give: data and NUTS's settings in, blocks of draws out."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from sparsefit.arrays import Array

PLAIN_PROGRAMS = ("noncentered", "conditional", "marginal")
PROGRAMS = (*PLAIN_PROGRAMS, "mixed", "softmax")

Values = Mapping[str, Any]  # Stan variables by name: numbers and arrays
Columns = dict[str, Array]  # (draws, size) for each variable of non-zero size, and for `divergent__` and its like

# A runtime holds about this many numbers of Stan's output at a time.
BLOCK_CELLS = 2**21

ITERATION = re.compile(r"(?:Chain \[(\d+)\] )?Iteration:\s*(\d+)")


@dataclass(frozen=True)
class Run:
    """One run of NUTS, with a chain for each of `inits`."""

    data: Values
    inits: Sequence[Values]
    seed: int
    warmup: int
    draws: int
    adapt_delta: float
    max_treedepth: int
    inverse_metric: Array | None = None  # the diagonal that warm-up starts from; None is the identity

    @property
    def refresh(self) -> int:
        """Iterations between two reports of progress."""
        return min(max((self.warmup + self.draws) // 100, 5), 50)


@dataclass(frozen=True)
class Block:
    """Consecutive draws of one chain. Both count from 0."""

    chain: int
    first_draw: int
    columns: Columns


def program_path(name: str) -> Path:
    """A program of `stan/`, which a wheel carries inside the package and a checkout beside it."""
    package = Path(__file__).resolve().parents[2]
    packaged = package / "stan_programs"
    return (packaged if packaged.is_dir() else package.parent / "stan") / f"{name}.stan"


def to_json(values: Values) -> bytes:
    """Stan's JSON, written straight from the arrays: Python lists would take four times their memory."""
    plain = {name: np.ascontiguousarray(v) if isinstance(v, np.ndarray) else v for name, v in values.items()}
    return orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY)


def by_variable(columns: Sequence[str], table: Array) -> Columns:
    """Views of `table`, (draws, columns), for columns named like `z[1]` or `z.1`."""
    views, start = {}, 0
    for name, group in groupby(columns, lambda column: column.partition("[")[0].partition(".")[0]):
        stop = start + sum(1 for _ in group)
        views[name], start = table[:, start:stop], stop
    return views


class IterationCounter:
    """Reads Stan's console lines, and reports the fraction of a run's iterations that are done."""

    def __init__(self, run: Run, report: Callable[[float], None]) -> None:
        self._done = [0] * len(run.inits)
        self._total = len(run.inits) * (run.warmup + run.draws)
        self._report = report
        self.earlier = 0  # iterations that each chain had done before Stan began to count

    def read(self, line: str, chain: int = 0) -> None:
        """`chain` counts from 0, and stands for a line that names no chain."""
        match = ITERATION.match(line)
        if match and (chain := int(match[1]) - 1 if match[1] else chain) < len(self._done):
            self._done[chain] = self.earlier + int(match[2])
            self._report(sum(self._done) / self._total)
