"""What an engine returns, and what it is given besides the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array
from sparsefit.model.draws import Draws

Progress = Callable[[str, float], None]  # the phase, and the fraction of the whole that is done


def no_progress(phase: str, fraction: float) -> None:
    """A `Progress` for callers who do not watch."""


@dataclass(frozen=True)
class Resources:
    """What the host offers. The draws never depend on `cores`."""

    cores: int = 1
    stan_runtime: Literal["auto", "cmdstan", "embedded"] = "auto"
    cache_dir: Path | None = None  # for compiled programs; None is the user's cache folder


@dataclass(frozen=True)
class NutsTrace:
    """NUTS's record of each kept draw, (chains, draws)."""

    divergent: NDArray[np.bool_]
    treedepth: NDArray[np.int64]
    energy: Array
    max_treedepth: int


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Draws):
    """An engine's draws, with its record of the run.

    `parameters` has (chains, draws) arrays: `tau`, `m_eff` and the weighted total `log_lik`, and where the model
    has them the family's `intercepts`, `c`, the family's `dispersion` and `auxiliary`, and the design's `sd_names`,
    each in their order. A fixed τ or c is repeated.
    """

    shrinkage: Array  # (D,), the mean of κ
    nuts: NutsTrace | None = None
    attempts: tuple[Mapping[str, Any], ...] = ()  # each run's settings and outcome as JSON; the draws are the last's
    runtime: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
