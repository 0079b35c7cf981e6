"""Any model as plain GLMs, given the rest of each draw: its baseline hazard, random intercepts or other classes.

Whatever looks at a fit one coefficient or one pair at a time, such as a check or the search for missed modes, works
on these views. A plain GLM is its own view.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from sparsefit.arrays import Index
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import Prior

AnyPrior = TypeVar("AnyPrior", bound=Prior)


@dataclass(frozen=True)
class View:
    design: Design
    prior: Prior
    draws: Draws  # their `eta` holds only for the rows of `design`
    coefficients: Index  # the positions of its β among the model's


def views(design: Design, prior: Prior, draws: Draws) -> list[View]:
    """One, or one for each class of a multinomial. Each holds (draws, n) numbers, so thin the draws first."""
    family, everything = design.family, np.arange(len(design.names))
    if design.locals[0] is design:
        return [View(design, prior, draws, everything)]
    eta, given, width = draws.eta(design), draws.given(family, design), family.width
    found = []
    for k, local in enumerate(design.locals):
        shift = design.offset - local.offset + family.local_offset(k, eta, given) + draws.level_effects(design)
        parameters = {name: values for name, values in draws.parameters.items() if name not in family.intercepts}
        if design.intercept:
            parameters["intercept"] = draws.parameters[family.intercepts[k]]
        own = Draws(
            draws.beta[:, :, k::width],
            draws.gamma[:, :, k::width],
            parameters,
            shift=np.broadcast_to(shift, (draws.size, design.y.size)),
        )
        found.append(View(local, local_prior(prior, design, k), own, everything[k::width]))
    return found


def local_prior(prior: AnyPrior, design: Design, k: int) -> AnyPrior:
    """For the k-th of `design.locals`, with the same information S/σ̃² of each coefficient."""
    family = design.family
    if family.width == 1:
        return prior
    return replace(prior, sum_squares=design.column_squares, mean_y=family.shape["shares"][k])
