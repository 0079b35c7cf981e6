"""When the draws of β are kept as float32, which halves their memory and their file.

Rounding then moves a draw by at most 6 parts in 10⁸ of its size. All that a fit reports is computed from the rounded
draws, so its summary agrees with the draws that it serves.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.base import Prior
from sparsefit.model.priors.gamma_scaled import GammaScaled

MOST_DOUBLE = 4_000_000  # draws × coefficients, up to which float64 costs little
# Float32 reaches from 1e-38 to 3e38. The margins are for the draws that have not been looked at.
SMALLEST, LARGEST = 1e-25, 1e30
MOST_STANDARD_ERRORS = 2e4  # of a coefficient's size, so that rounding moves it by about a thousandth of one at most
MOST_INFORMATION = 1e7  # S/σ̃², at which that allows a standardized coefficient of 6
LEAST_SPARSITY = 1e-12  # the central τ or π
LOOKED_AT = 16  # draws

AnyDraws = TypeVar("AnyDraws", bound=Draws)


def as_kept(design: Design, prior: Prior, draws: AnyDraws) -> AnyDraws:
    """Rounded, if that is due and their engine has not done it."""
    if draws.beta_type == np.float32 or not is_big(design, draws.size):
        return draws
    if surely_single(design, prior, draws.size) or survive_rounding(design, prior, draws.thinned(LOOKED_AT)):
        return replace(draws, beta=draws.beta.astype(np.float32))
    return draws


def is_big(design: Design, draws: int) -> bool:
    return draws * len(design.names) > MOST_DOUBLE


def surely_single(design: Design, prior: Prior, draws: int) -> bool:
    """Whether so many draws are float32 whatever they turn out to be, which a memory estimate can count on.

    A dispersion can fall towards zero, and take the standard errors with it. Gamma scales lie far below any float32.
    """
    family, scaling = design.family, design.scaling.x
    if not is_big(design, draws) or family.dispersion or prior.slab_scale is None or isinstance(prior, GammaScaled):
        return False
    rows = float(design.weights @ design.trials)
    standardized = bool((design.column_squares == rows).all()) and (scaling.center.any() or not design.intercept)
    scales = [prior.slab_scale, *prior.central(family, {}).values()]
    moderate = all(LEAST_SPARSITY < scale < 1 / LEAST_SPARSITY for scale in scales)
    return bool(standardized and moderate and prior.information(family, {}).max() <= MOST_INFORMATION)


def survive_rounding(design: Design, prior: Prior, few: Draws) -> bool:
    """Whether float32 would lose nothing that matters of draws like these few."""
    size = np.abs(few.beta.reshape(few.size, -1))
    if not (((size > SMALLEST) & (size < LARGEST)) | (size == 0)).all():
        return False
    # The columns' own lengths, since rounding also shifts η by a column's mean, which S leaves out.
    lengths = np.sqrt(np.einsum("ij,ij,i->j", design.x, design.x, design.weights * design.trials))
    information = np.repeat(lengths**2 / design.column_squares, design.family.width)
    with np.errstate(all="ignore"):
        information = information * prior.information(design.family, few.dispersion(design.family))
        return bool((size * np.sqrt(information) < MOST_STANDARD_ERRORS).all())
