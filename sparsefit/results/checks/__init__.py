"""Checks of the model and the data. The verdict judges only the sampler."""

from collections.abc import Sequence
from typing import Any

from sparsefit.engines.posterior import Posterior
from sparsefit.model.preparation import Model
from sparsefit.results.summary import Row


def run_checks(model: Model, posterior: Posterior, coefficients: Sequence[Row]) -> list[dict[str, Any]]:
    """`{name, passed, detail}` for each check that applies."""
    return []
