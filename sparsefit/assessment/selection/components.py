"""Each fold has principal components of its own, so its third need not be the fit's third."""

from collections.abc import Sequence

import numpy as np

from sparsefit.arrays import Index
from sparsefit.assessment.refits.refit import Fold
from sparsefit.model.preparation import Model

UNMATCHED = ""
SAME_COMPONENT = 0.8  # above √½, so that of several uncorrelated components at most one reaches it

ADVICE = (
    "The predictors are principal components, so even the smallest model needs every column to be measured. For a "
    'panel of few columns, fit without the step "components". Each fold has components of its own: one counts as the '
    f"fit's when their scores are correlated by at least {SAME_COMPONENT:g}."
)


def names_in_fit(model: Model, fold: Fold, held_out: Index, order: Sequence[int]) -> list[str]:
    """The fold's predictors by the names that they have in `model`. UNMATCHED is a component that is none of its."""
    names = [fold.model.design.columns[j] for j in order]
    of_fit, of_fold = model.variables.encoding.components, fold.model.variables.encoding.components
    if of_fit is None or of_fold is None:
        return names
    scores = model.variables.x[:, : len(of_fit.names)]
    scores = np.vstack([np.delete(scores, held_out, axis=0), scores[held_out]])
    for position, j in enumerate(order):
        if names[position] in of_fold.names:
            own = np.append(fold.model.design.x[:, j], fold.rows.x[:, j])
            likeness = np.abs(np.corrcoef(own, scores, rowvar=False)[0, 1:])
            name = of_fit.names[likeness.argmax()]
            names[position] = name if likeness.max() >= SAME_COMPONENT and name not in names[:position] else UNMATCHED
    return names
