"""What a fit keeps in place of β's draws when those are dropped: all that its summary, signals and report need."""

import io
import zipfile
from dataclasses import dataclass
from typing import Self

import numpy as np
import orjson

from sparsefit.arrays import Array, Index
from sparsefit.errors import FormatError
from sparsefit.results.files import Json

FILE = "kept.npz"
MOST_INTERVALS = 30  # of the largest coefficients, which is more than a report shows
MOST_TRACES = 4
_BINS = 800  # over all the chains of a trace
_FORMAT_VERSION = 1


def interval_ends(draws: Array) -> list[float]:
    """Of the central 90% and 50% intervals, from left to right."""
    return list(np.quantile(draws, [0.05, 0.25, 0.75, 0.95]).tolist())


def trace_points(series: Array, chains: int) -> Index:
    """Each bin's extremes, where thinning would hide the excursions that a trace is there to show."""
    bins = np.array_split(np.arange(series.size), min(series.size, max(10, _BINS // chains)))
    low, high = (np.nan_to_num(series, nan=blank) for blank in (np.inf, -np.inf))  # NaN is a draw that was not kept
    return np.unique([(at[low[at].argmin()], at[high[at].argmax()]) for at in bins])


def trace_of(draws: Array, divergent: np.ndarray | None) -> Array:
    """The (chains, draws) that a trace shows, with NaN for the others."""
    shown = np.zeros(draws.shape, dtype=bool) if divergent is None else divergent.astype(bool)
    for chain, series in enumerate(draws):
        shown[chain, trace_points(series, len(draws))] = True
    return np.where(shown, draws, np.nan)


@dataclass(frozen=True)
class Kept:
    signals: Json | None  # with the default settings
    signal_gaps: list[str]
    intervals: dict[str, list[float]]  # on the prior's scale
    traces: dict[str, Array]  # in the user's units
    p_active: list[float] | None  # for a summary that was stored without it

    def encode(self) -> bytes:
        fields = {"format_version": _FORMAT_VERSION, **vars(self), "traces": list(self.traces)}
        head = np.frombuffer(orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)
        np.savez_compressed(file := io.BytesIO(), head=head, traces=np.array(list(self.traces.values())))
        return file.getvalue()

    @classmethod
    def decode(cls, content: bytes) -> Self:
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                fields = orjson.loads(archive["head"].tobytes())
                if fields.pop("format_version") <= _FORMAT_VERSION:
                    return cls(**fields | {"traces": dict(zip(fields["traces"], archive["traces"], strict=True))})
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise FormatError("What this fit kept of its draws is damaged. Restore it from a backup.") from None
        raise FormatError("A newer release dropped this fit's draws. Upgrade sparsefit.")
