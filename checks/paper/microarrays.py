"""The microarray sets, and the four priors that the paper compares on them."""

from pathlib import Path

import numpy as np

from sparsefit.arrays import Array
from sparsefit.client.connection import Json

SETS = ("ovarian", "colon", "prostate", "leukemia")
PRIORS: dict[str, Json] = {
    "horseshoe, scale 1": {"type": "horseshoe", "global_scale": 1},
    "regularized, scale 1": {"global_scale": 1},
    "horseshoe, τ₀": {"type": "horseshoe", "p0": 3},
    "regularized, τ₀": {"p0": 3},
}


def load(data: Path | None, name: str) -> tuple[Array, Array]:
    """Predictors and labels."""
    if data is None:
        raise SystemExit(f"This experiment needs {name}.csv.gz: give its folder with --data.")
    values = np.loadtxt(data / f"{name}.csv.gz", delimiter=",", skiprows=1)
    return values[:, 1:], values[:, 0]
