"""Coefficients at which the likelihood is positive, from which either engine can start."""

from dataclasses import replace

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.variables.variables import BY_ROW
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design


def counted_rows(design: Design) -> Design:
    """The design without rows of no weight, which must not constrain η under an inverse link."""
    kept = design.weights * design.trials > 0
    if kept.all():
        return design
    rows = {name: getattr(design, name)[kept] for name in BY_ROW}
    return replace(design, **rows)


def safe_start(design: Design, columns: Array) -> Array:
    """A θ of positive density: the intercept alone, or under an inverse link without one, any θ with η > 0."""
    theta = np.zeros(columns.shape[1])
    inverse = design.family.needs_positive_eta
    level = float(design.family.linear_predictor(design.mean_y))
    if design.intercept:
        theta[0] = level - (design.offset.min() if inverse else np.average(design.offset, weights=design.weights))
    elif inverse and design.offset.min() <= 0:
        from scipy.optimize import linprog  # here, since few fits need it and every start would pay for it

        # Raise the smallest η as far as `level`.
        found = linprog(
            np.append(theta, -1),
            A_ub=np.column_stack([-columns, np.ones(len(columns))]),
            b_ub=design.offset,
            bounds=[(None, None)] * theta.size + [(None, level)],
        )
        if not found.success or found.x[-1] <= 1e-9 * level:
            raise SamplingError(
                f"The `{design.family.link}` link needs a positive linear predictor in every row, and without an "
                "intercept no coefficients give one. Keep the intercept, or use the `log` link."
            )
        theta = found.x[:-1]
    return theta
