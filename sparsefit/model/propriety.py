"""Whether the posterior exists, when the predictors can reproduce the target exactly.

Say that N rows (weights counted) are reproduced by a design of rank r. As the noise σ → 0 the marginal
likelihood grows like σ^(r − N). Jeffreys' prior adds a factor 1/σ. A τ that follows σ takes some back: the
coefficients must then come from the prior's tails, at a cost of σ to the power of the tails' degrees of freedom.
The posterior is improper when the product is not integrable at 0. The gamma and inverse Gaussian families
behave alike, with 1/√shape as σ.
"""

import numpy as np

from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import Prior

# Beyond this many rows and columns, finding the rank would hold up the request; it is taken to be full.
LARGEST_EXACT = 1000
# Noise this far below the target's spread is the rounding of an exact fit, and no measurement's.
COLLAPSED = 1e-9


def _interpolating_rank(design: Design) -> int | None:
    """The rank of the design if some coefficients reproduce the target, and otherwise None."""
    n = design.y.size
    width = design.x.shape[1] + design.u.shape[1] + design.intercept
    if min(n, width) > LARGEST_EXACT:
        return n if width >= n else None
    columns = np.hstack([design.x, design.u, np.ones((n, int(design.intercept)))])
    columns /= np.sqrt(np.einsum("ij,ij->j", columns, columns))
    target = design.family.linear_predictor(design.y) - design.offset
    values, vectors = np.linalg.eigh(columns @ columns.T if width >= n else columns.T @ columns)
    spanned = values > 1e-12 * values[-1]
    basis = vectors[:, spanned]
    if width >= n:
        fitted = basis @ (basis.T @ target)
    else:
        fitted = columns @ (basis @ (basis.T @ (columns.T @ target) / values[spanned]))
    return int(spanned.sum()) if np.linalg.norm(target - fitted) <= 1e-9 * np.linalg.norm(target) else None


def improper_note(design: Design, prior: Prior) -> str | None:
    """Why the posterior is improper and what mends it, or None."""
    if design.family.discrete or not design.family.is_glm:
        return None
    rank = _interpolating_rank(design)
    if rank is None:
        return None
    surplus = float(design.weights.sum()) - rank
    power = -surplus - (prior.sigma_scale is None)
    power += prior.cost_of_no_noise(max(rank - design.u.shape[1] - design.intercept, 0))
    if power > -1 + 1e-9:
        return None
    if surplus < 1e-9:
        mend = 'Use `prior.sigma: "half_t"`, or let τ follow σ with `p0` or `scale_by_sigma`.'
    elif design.weights.sum() > design.y.size:
        mend = "Weights count as exact repeats of a row, which suggest no noise at all: scale them to a mean of 1."
    else:
        mend = "Remove repeated rows, and any predictor that was computed from the target."
    return (
        "The posterior is improper: the predictors can reproduce the target exactly, and nothing keeps the noise "
        f"from collapsing to zero. {mend}"
    )


def collapse_note(design: Design, posterior: Draws) -> str | None:
    """The same, seen only in the draws: an exact fit by a few of many predictors, or by most Student-t rows."""
    sigma = posterior.parameters.get("sigma")
    if sigma is None or np.median(sigma, axis=1).min() > COLLAPSED * design.sd_y:
        return None
    return (
        "The posterior is improper: σ collapsed to zero, because the model reproduces all or most of the target "
        "exactly. Longer chains cannot help. Leave out any predictor that was computed from the target, and if many "
        "targets share one value, use a family that expects ties."
    )
