"""The models that the validation and selection checks fit."""

from pathlib import Path
from typing import Any

from sparsefit.data import read_table
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec

MICROARRAYS = ("ovarian", "colon", "prostate", "leukemia")


def binomial_model(folder: Path, name: str, **fields: Any) -> Model:
    """By default the regularized horseshoe with `p0` 3, sampled by Gibbs."""
    given = {"target": "y", "family": "binomial", "prior": {"p0": 3}, "sampler": {"engine": "gibbs", "seed": 1}}
    return prepare(read_table(folder / f"{name}.csv.gz"), FitSpec(**given | fields))
