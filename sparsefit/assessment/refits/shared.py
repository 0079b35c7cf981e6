"""A fold's refit in a form that a validation and a selection of the same fit can hand to each other.

Both work from this form whether they made it or found it, so a result never depends on what ran before.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, BinaryIO, Protocol, Self

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.refits.condensed import Condensed, clustered_draws, draw_counts
from sparsefit.assessment.refits.held_out import HeldOut, predict_fold
from sparsefit.assessment.refits.refit import Fold, Quality, refit
from sparsefit.engines.posterior import Progress, Resources
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import Model
from sparsefit.model.spec import SamplerSpec

FORMAT = 1

PROJECTED = 2
"""Where the projected draws' predictions stand in a refit's `held_out`, after the full model's and the baseline's."""

LEAST_ROOM = 16_000_000


def room_for_refits(model: Model) -> int:
    """The bytes that the kept refits of one fit may take in all: about one for each number in a big fit's draws."""
    sampler = model.spec.sampler
    return max(LEAST_ROOM, sampler.chains * sampler.draws * len(model.design.names))


@dataclass(frozen=True)
class Refit:
    held_out: HeldOut
    quality: Quality
    condensed: Condensed  # of the training rows

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(np.asarray(values).nbytes for values in self._arrays().values())

    def write(self, file: BinaryIO) -> None:
        np.savez(file, **self._arrays())

    @classmethod
    def read(cls, file: BinaryIO) -> Self:
        with np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        head, x_beta = json.loads(arrays["head"].tobytes()), arrays.get("x_beta")
        draws = Draws(
            arrays["beta"],
            arrays["unpenalized"],
            dict(zip(head["parameters"], arrays["parameters"], strict=True)),
            columns=None if x_beta is None else np.arange(0),
            levels=arrays.get("levels"),
        )
        held_out = HeldOut(arrays["rows"], arrays["lpd"], arrays["mean"], head["trusted"], arrays["profile"])
        return cls(held_out, Quality(**head["quality"]), Condensed(draws, x_beta))

    def _arrays(self) -> dict[str, Any]:
        draws, held_out = self.condensed.draws, self.held_out
        head = {
            "quality": self.quality.model_dump(),
            "trusted": bool(held_out.baseline_trusted),
            "parameters": list(draws.parameters),
        }
        arrays = {
            "head": np.frombuffer(json.dumps(head).encode(), np.uint8),
            **{name: getattr(held_out, name) for name in ("rows", "lpd", "mean", "profile")},
            "beta": draws.beta,
            "unpenalized": draws.gamma,
            "levels": draws.levels,
            "parameters": np.array(list(draws.parameters.values())),
            "x_beta": self.condensed.x_beta,
        }
        return {name: values for name, values in arrays.items() if values is not None}


class Keeper(Protocol):
    """Where the refits of one fit are kept. It may forget any of them at any time."""

    def find(self, key: str) -> Refit | None: ...

    def keep(self, key: str, made: Refit) -> None: ...


class MemoryKeeper:
    """The newest that fit in `room` bytes."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._kept: dict[str, tuple[Refit, int]] = {}

    def find(self, key: str) -> Refit | None:
        return self._kept.get(key, (None, 0))[0]

    def keep(self, key: str, made: Refit) -> None:
        self._kept[key] = made, made.size
        while sum(size for _, size in self._kept.values()) > self._room:
            del self._kept[next(iter(self._kept))]


def refit_key(rows: Index, sampler: SamplerSpec | None, seed: int) -> str:
    """Tells apart the refits of one fit. Another release may draw other numbers from the same seed."""
    asked = None if sampler is None else sampler.model_dump(mode="json")
    words = json.dumps([FORMAT, _release(), rows.tolist(), asked, seed], sort_keys=True)
    return hashlib.sha256(words.encode()).hexdigest()[:32]


@cache
def _release() -> str:
    try:
        return version("sparsefit")
    except PackageNotFoundError:  # a checkout that was never installed
        return ""


def find_or_refit(
    model: Model,
    fold: Fold,
    rows: Index,
    sampler: SamplerSpec | None,
    seed: int,
    resources: Resources,
    progress: Progress,
    kept: Keeper | None,
) -> Refit:
    key = refit_key(rows, sampler, seed)
    if kept is not None and (found := kept.find(key)):
        return found
    design = fold.model.design
    posterior, quality = refit(model, fold, sampler, seed, resources, progress)
    draws = clustered_draws(design, posterior)
    projected = draws.thinned(draw_counts(design, posterior.size)[1])
    held_out = predict_fold(fold, rows, posterior, [projected], seed, resources)
    made = Refit(held_out, quality, Condensed.of(design, draws).in_single_precision(design))
    if kept is not None:
        kept.keep(key, made)
    return made
