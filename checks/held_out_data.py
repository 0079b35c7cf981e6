"""The models that the validation and selection checks fit."""

from pathlib import Path
from typing import Any

from sparsefit.model import Model, prepare
from sparsefit.spec import FitSpec
from sparsefit.tables import read_table

MICROARRAYS = ("ovarian", "colon", "prostate", "leukemia")


def binomial_model(folder: Path, name: str, **fields: Any) -> Model:
    """By default the regularized horseshoe with `p0` 3, sampled by Gibbs."""
    given = {"target": "y", "family": "binomial", "prior": {"p0": 3}, "sampler": {"engine": "gibbs", "seed": 1}}
    return prepare(read_table(folder / f"{name}.csv.gz"), FitSpec(**given | fields))
