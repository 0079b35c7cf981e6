"""The slab c, which limits large coefficients: c² is inverse gamma, or fixed (Piironen & Vehtari 2017, §2.3)."""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.priors.base import Settings

SLAB_FIELDS: Settings = {"slab_scale": 2.0, "slab_df": 4.0}


def draw_slab(rng: np.random.Generator, scale: float, df: float | None, draws: int) -> Array:
    """(draws, 1)."""
    return np.full((draws, 1), scale) if df is None else scale * np.sqrt(df / rng.chisquare(df, (draws, 1)))


def describe_slab(settings: Settings) -> str:
    scale, df = settings["slab_scale"], settings["slab_df"]
    if scale is None:
        return ""
    if df is None:
        return f", with a normal slab of fixed scale {scale:g}"
    return f", with a slab of scale {scale:g} and {df:g} degrees of freedom"
