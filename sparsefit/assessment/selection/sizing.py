"""Which size is enough, and what to tell a user who wants a smaller one or gets none."""

from collections.abc import Iterator, Sequence

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.judgement import Doubt
from sparsefit.assessment.refits.ruling import MEND, name_rows, ruling_elpd, without
from sparsefit.assessment.refits.scores import total
from sparsefit.assessment.results import Difference
from sparsefit.assessment.selection.results import Size
from sparsefit.model.families.base import Outcomes

ROUNDING = 1e-3
"""An elpd difference this small is the ridge's doing: a submodel with every predictor is the reference."""

PRACTICAL_TOLERANCES = (0.01, 0.05)
"""Advice offers the first of these that would suggest fewer predictors."""


def suggest_size(differences: Sequence[Difference], goal: float = 0.0, allowed: float = 0.0) -> int | None:
    """The smallest size whose elpd is within one standard error, or `allowed`, of the reference's plus `goal`."""
    enough = (size for size, each in enumerate(differences) if each.elpd + max(each.se, allowed) >= goal - ROUNDING)
    return next(enough, None)


def tolerated(tolerance: float | None, gain: Difference) -> float:
    """The elpd that is this share of the reference's gain over the baseline."""
    return (tolerance or 0.0) * max(gain.elpd, 0.0)


def closest(sizes: Sequence[Size]) -> Size:
    return max(sizes, key=lambda each: each.difference.elpd)


def near_the_best(sizes: Sequence[Size]) -> int:
    """The smallest size within one standard error of the closest one."""
    return suggest_size([each.difference for each in sizes], closest(sizes).difference.elpd) or 0


def size_doubts(
    differences: Array, gains: Array, tolerance: float | None, outcomes: Outcomes, numbers: Index
) -> Iterator[Doubt]:
    """A wildly predicted row widens a standard error until a size passes that should not.

    `differences` (sizes, n) are each submodel's log densities less the reference's, and `gains` (n,) the reference's
    less the baseline's.
    """

    def suggested(ruling: Index) -> int | None:
        allowed = tolerated(tolerance, total(*without(ruling, gains, outcomes)))
        return suggest_size([total(*without(ruling, each, outcomes)) for each in differences], allowed=allowed)

    size = suggested(np.empty(0, dtype=np.intp))
    if size is None or not (ruling := ruling_elpd(differences[size], outcomes)).size:
        return
    if (other := suggested(ruling)) != size:
        instead = "no size would be suggested" if other is None else f"it would be {other}"
        yield "warning", f"The suggested size is ruled by {name_rows(numbers[ruling])}: on the rest, {instead}. {MEND}"


def size_advice(
    sizes: Sequence[Size], suggested: int | None, tolerance: float | None, gain: Difference
) -> Iterator[str]:
    if tolerance is None:
        yield from _tolerance_advice(sizes, suggested, gain)
    if suggested is None:
        best, smaller = closest(sizes), sizes[near_the_best(sizes)]
        words = (
            f"No submodel of up to {len(sizes) - 1} predictors is within one standard error of the fit"
            f"{', or within the tolerance' if tolerance else ''}. Size {best.size} comes closest, and {_loss(best)}. "
        )
        if smaller.size != best.size:
            words += f"Size {smaller.size} is the smallest within one standard error of that, and {_loss(smaller)}. "
        yield words + "If the elpd is still rising at the largest size, raise `max_size`."


def _tolerance_advice(sizes: Sequence[Size], suggested: int | None, gain: Difference) -> Iterator[str]:
    curve = [each.difference for each in sizes]
    for tolerance in PRACTICAL_TOLERANCES:
        size = suggest_size(curve, allowed=tolerated(tolerance, gain))
        if size and sizes[size].gain_kept is not None and (suggested is None or size < suggested):
            yield (
                f"A loss can be measurable and yet too small to matter. With `tolerance: {tolerance}`, which accepts "
                f"the loss of {tolerance:.0%} of the full model's gain, the suggested size would be {size}. "
                f"That size {_loss(sizes[size])}."
            )
            return


def _loss(size: Size) -> str:
    share = "" if size.gain_kept is None else f" ({1 - size.gain_kept:.1%} of the gain)"
    return f"loses {-size.difference.elpd:.1f} ± {size.difference.se:.1f} in elpd{share}"
