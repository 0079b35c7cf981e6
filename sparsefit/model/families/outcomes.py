"""The rows that are scored."""

from dataclasses import dataclass, field

import numpy as np

from sparsefit.arrays import Array, Index


@dataclass(frozen=True)
class Outcomes:
    """In the user's units."""

    y: Array
    weights: Array
    trials: Array
    groups: Index  # rows of one group are not independent
    folds: Index | None  # None: each row was left out alone
    times: Array = field(default_factory=lambda: np.empty((0, 0)))  # (n, 2), entry and exit; empty for other targets

    def take(self, at: Index) -> "Outcomes":
        """Some of the rows, with no folds."""
        times = self.times[at] if self.times.size else self.times
        return Outcomes(self.y[at], self.weights[at], self.trials[at], self.groups[at], None, times)

    def share(self, right: Array) -> tuple[float, float]:
        """The share of all trials that are `right`, and its standard error with groups as the independent units."""
        total = self.weights @ self.trials
        share = float(self.weights @ right / total)
        deviations = np.bincount(self.groups, self.weights * (right - share * self.trials))
        variance = deviations @ deviations * len(deviations) / max(len(deviations) - 1, 1)
        return share, float(np.sqrt(variance) / total)
