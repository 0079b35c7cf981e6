"""What a fit keeps in place of β's draws when those are dropped: all that its summary, signals and report need."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import orjson

from sparsefit.arrays import Array
from sparsefit.errors import FormatError
from sparsefit.results.files import Json

FILE = "kept.json"
DRAWS = "beta.npy"
MOST_INTERVALS = 100  # of the largest coefficients, which is more than a report shows
_FORMAT_VERSION = 1


def interval_ends(draws: Array) -> list[float]:
    """Of the central 90% and 50% intervals, from left to right."""
    return np.quantile(draws, [0.05, 0.25, 0.75, 0.95]).tolist()


@dataclass(frozen=True)
class Kept:
    signals: Json | None  # with the default settings
    knows_correlations: bool
    intervals: dict[str, list[float]]  # on the prior's scale
    p_active: list[float] | None  # for a summary that was stored without it

    def encode(self) -> bytes:
        return orjson.dumps({"format_version": _FORMAT_VERSION, **vars(self)}, option=orjson.OPT_SERIALIZE_NUMPY)

    @classmethod
    def decode(cls, content: bytes) -> Self:
        try:
            fields = orjson.loads(content)
            if fields.pop("format_version") <= _FORMAT_VERSION:
                return cls(**fields)
        except (ValueError, KeyError, TypeError):
            raise FormatError("What this fit kept of its draws is damaged. Restore it from a backup.") from None
        raise FormatError("A newer release dropped this fit's draws. Upgrade sparsefit.")
