"""How often the folds chose each predictor. Twins, which the data cannot tell apart, share the credit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.selection.components import UNMATCHED
from sparsefit.assessment.selection.reference import Reference
from sparsefit.assessment.selection.results import Frequency

TWIN_CORRELATION = 0.99
IDENTICAL = 1 - 1e-9
TOLD_APART = 0.99
"""The posterior tells two columns apart if one of them has the larger effect in this share of the draws."""


def twins_of(reference: Reference, column: int) -> Index:
    """The columns that equal `column` but for unit and sign, or nearly do and are not told apart from it.

    Correlation alone is not enough: many rows can tell which of two close columns matters, or that both do.
    """
    projector = reference.projector
    correlation = (projector.weights / projector.weights.sum() * projector.x[:, column]) @ projector.x
    close = np.flatnonzero(np.abs(correlation) >= TWIN_CORRELATION)
    at = np.append(column, close)
    scale = projector.scale[-projector.x.shape[1] :][at]
    width, count = reference.design.family.width, reference.draws.size
    effects = reference.draws.beta.reshape(count, -1, width)[:, at] * (scale * np.sign(correlation[at]))[:, None]
    if width > 1:  # only differences between the classes are effects, and any one class may tell the columns apart
        effects -= effects.mean(axis=2, keepdims=True)
    lead = effects[:, :1] - effects[:, 1:]
    apart = np.maximum((lead > 0).mean(axis=0), (lead < 0).mean(axis=0)).max(axis=1) >= TOLD_APART
    return close[(close != column) & (~apart | (np.abs(correlation[close]) >= IDENTICAL))]


@dataclass(frozen=True)
class Stability:
    orders: Sequence[Sequence[str]]  # each fold's
    groups: dict[str, tuple[str, ...]]  # a predictor and its twins; no predictor is in two

    @classmethod
    def of(cls, reference: Reference, order: Sequence[str], orders: Sequence[Sequence[str]]) -> "Stability":
        """Groups form around the predictors of `order` first, and then around those that only folds chose."""
        names = reference.design.columns
        position = {name: j for j, name in enumerate(names)}
        groups: dict[str, tuple[str, ...]] = {}
        for name in (name for each in (order, *orders) for name in each):
            if name not in groups:
                # A fold's own filter may keep a column that the fit's does not.
                twins = twins_of(reference, position[name]).tolist() if name in position else []
                group = (name, *(names[j] for j in twins if names[j] not in groups))
                groups |= dict.fromkeys(group, group)
        return cls(orders, groups)

    def twins(self, name: str) -> list[str]:
        return [other for other in self.groups[name] if other != name]

    def shares(self, name: str, size: int) -> dict[str, Any]:
        """The fields `frequency` and `group_frequency`, among the folds' first `size` predictors."""
        if not self.orders:
            return {"frequency": None, "group_frequency": None}
        group = self.groups.get(name, (name,))
        counts = np.array([sum(self.groups[each] is group for each in order[:size]) for order in self.orders])
        return {"frequency": counts.mean() / len(group), "group_frequency": (counts > 0).mean()}

    def frequencies(self, size: int) -> list[Frequency]:
        """Of all that some fold chose, with their twins beside them, most frequent first."""
        rows = []
        for group in dict.fromkeys(self.groups[name] for order in self.orders for name in order[:size]):
            frequency = self.shares(group[0], size)["frequency"]
            rows += [Frequency(name=name, frequency=frequency) for name in group if name != UNMATCHED]
        return sorted(rows, key=lambda row: -(row.frequency or 0))

    def advice(self, chosen: Iterable[str]) -> Iterator[str]:
        named = [_listed(group) for group in dict.fromkeys(map(self.groups.__getitem__, chosen)) if len(group) > 1]
        if named:
            yield (
                f"The data cannot tell these columns apart: {'; '.join(named)}. The search took one where another "
                "would do as well, so report such twins together."
            )


def _listed(group: Sequence[str]) -> str:
    shown = [f'"{name}"' for name in group] if len(group) <= 4 else [f'"{name}"' for name in group[:3]]
    if len(shown) < len(group):
        shown.append(f"{len(group) - len(shown):,} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}"
