"""glmnet's logistic lasso as a peer, its penalty chosen by 10-fold cross-validation within the training rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rscript import call_r
from sparsefit.arrays import Array, Index

RULES = ("lambda.min", "lambda.1se")


def lasso_fits(x: Array, y: Array, splits: Sequence[tuple[Index, Index]], seed: int) -> list[dict[str, Any]]:
    """For each split and each of `RULES`: the test rows' `probability`, and the model's `size`."""
    from_one = [{"train": np.asarray(train) + 1, "test": np.asarray(test) + 1} for train, test in splits]
    return call_r(Path(__file__).with_suffix(".R"), x=x, y=y, splits=from_one, seed=seed)
