"""All that signals need besides the draws. A fit keeps it among its arrays, and one stored without it works it out."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.blas import one_blas_thread
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.results.files import Json, members
from sparsefit.results.fitted_model import FittedModel
from sparsefit.results.signals.activity import Scales, p_active
from sparsefit.results.signals.correlations import Correlations, correlate

NO_TABLE = "An earlier release stored this fit, and its table is gone"
MEND = "Fit the table again, or on a service upload it again."
_LEAST_ALONE = 0.01  # the `p_active` of a predictor outside the pool that is worth reading, at the usual levels


@dataclass(frozen=True)
class Basis:
    scales: Scales
    p_active: Array  # of each coefficient
    correlations: Correlations  # of the columns
    notes: tuple[str, ...] = ()  # what is missing from it; only a basis that lacks nothing is stored

    @classmethod
    @one_blas_thread()
    def of(cls, design: Design, draws: Draws) -> Self:
        counts = design.weights * design.trials
        scales = Scales.of(draws, design.family, design.mean_y, design.column_squares, counts.sum())
        shares = p_active(draws, scales)
        correlations = correlate(design.x, counts, shares.reshape(-1, design.family.width).sum(axis=1))
        return cls(scales, shares, correlations)

    @classmethod
    def stored(cls, arrays: Mapping[str, Any]) -> Self | None:
        if not (own := members(arrays, "signals")):
            return None
        scales, correlations = ({each.name: own[each.name] for each in fields(kind)} for kind in (Scales, Correlations))
        return cls(Scales(**scales), own["p_active"], Correlations(**correlations))

    @classmethod
    @one_blas_thread()
    def without_table(cls, fit: FittedModel, rows: int, fitted: Json) -> Self | None:
        """S_j is the number of rows where the columns were standardized and the rows count alike. Otherwise None."""
        spec, scaling, d = fit.spec, fit.scaling, len(fit.names)
        if not spec.standardize or spec.weights or spec.trials:
            return None
        mean_y = (float(np.mean(fitted["y"])) - scaling.y_center) / scaling.y_scale
        scales = Scales.of(fit.posterior, fit.family, mean_y, np.full(d, float(rows)), rows)
        notes = [f"{NO_TABLE}, so correlations are unknown and signals of several predictors are missed. {MEND}"]
        if len(fitted["y"]) < rows:
            notes.append(f"The target's mean is that of the {len(fitted['y']):,} rows that the fit kept.")
        return cls(scales, p_active(fit.posterior, scales), Correlations.unknown(d), tuple(notes))

    def arrays(self) -> dict[str, Any]:
        """As `stored` reads them."""
        own = {**vars(self.scales), "p_active": self.p_active, **vars(self.correlations)}
        return {f"signals.{name}": values for name, values in own.items()}

    @property
    def width(self) -> int:
        """The coefficients that each column has."""
        return self.p_active.size // self.correlations.original.size

    def worth_reading(self, level: float, threshold: float | None) -> Index:
        """The predictors whose draws can bear on a set. `p_active` says nothing about another threshold."""
        original = self.correlations.original
        if threshold is not None:
            return np.arange(original.size)
        at_most = self.p_active.reshape(original.size, -1).sum(axis=1)
        alone = np.bincount(original, at_most)[original] >= min(level, _LEAST_ALONE)
        return np.flatnonzero((at_most > 0) & (alone | (self.correlations.places() >= 0)))
