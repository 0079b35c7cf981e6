"""Notes on models that are valid, and would converge, but are probably not what the user meant."""

from collections.abc import Iterator

import numpy as np

from sparsefit.data.variables import Encoding
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.spec import FitSpec

FAR = 3  # prior scales


def cautions(spec: FitSpec, encoding: Encoding, design: Design, prior: Prior) -> Iterator[str]:
    n, total = design.y.size, design.weights.sum()
    if total < n / 2:
        yield (
            f"The weights add up to {total:.3g}, so the {n:,} rows count as only that many, and intervals are wide. "
            "Unless that is meant, scale them up: the fit's `weights` check says by how much."
        )
    if not design.intercept and encoding.levels and not encoding.all_levels:
        column, (reference, *_) = next(iter(encoding.levels.items()))
        yield (
            f'With no intercept, rows at the reference level "{reference}" of "{column}" have a baseline of exactly 0. '
            "Keep the intercept to give every level a baseline of its own."
        )
    if design.family.separable and prior.slab_scale is None and not prior.light_tails and design.x.shape[1] >= n:
        yield (
            "So many predictors can separate the classes, and with no slab nothing then limits a coefficient: its mean "
            "and sd may not exist. Quote its quantiles, or use the `regularized_horseshoe`."
        )
    if not spec.standardize and (conflict := _scale_conflict(design, prior)):
        yield (
            f"With `standardize: false` the priors apply in the data's units, and {conflict}: the prior will overrule "
            "the data. Standardize, or widen that scale."
        )


def _scale_conflict(design: Design, prior: Prior) -> str | None:
    level = float(design.family.linear_predictor(design.mean_y) - np.average(design.offset, weights=design.weights))
    if design.intercept and abs(level) > FAR * prior.intercept_scale:
        return f"an intercept near {level:.3g} is far outside `prior.intercept_scale` {prior.intercept_scale:g}"
    if design.family.linear and prior.slab_scale is not None:
        # The slope of a predictor of typical spread that explained half of the target's standard deviation.
        slope = design.sd_y / 2 / np.sqrt(np.median(design.sum_squares) / design.weights.sum())
        if slope > 5 * FAR * prior.slab_scale:
            return f"a strong effect, near {slope:.3g}, is far outside `prior.slab_scale` {prior.slab_scale:g}"
    return None
