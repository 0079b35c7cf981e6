"""Checks of the model and the data. The verdict judges only the sampler.

A check fails when its fault is both beyond chance and large enough to matter.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sparsefit.engines.posterior import Posterior
from sparsefit.model.preparation import Model
from sparsefit.results.checks import (
    confounding,
    dispersion,
    proportional_hazards,
    raw_counts,
    reference_level,
    repeated_samples,
    residuals,
    rows_lost,
    weights,
)
from sparsefit.results.checks.evidence import Evidence, Finding
from sparsefit.results.summary import Row

OF_THE_TABLE = {"raw_counts": raw_counts.check, "repeated_samples": repeated_samples.check}  # which need no draws
CHECKS = {
    "rows_lost": rows_lost.check,
    "weights": weights.check,
    "dispersion": dispersion.check,
    "residuals": residuals.check,
    "confounding": confounding.check,
    "reference_level": reference_level.check,
    "proportional_hazards": proportional_hazards.check,
}
# A fault on the left distorts what the checks on the right measure, so they would name the wrong cause.
OBSCURES = {
    "weights": ("dispersion", "residuals", "confounding", "reference_level", "proportional_hazards"),
    "dispersion": ("residuals",),
}
OF_EACH_CLASS = ("residuals", "confounding", "reference_level")
NOT_COMPUTED = "This check could not be computed for this table, so its fault is not ruled out. The log has the cause."


def check_table(model: Model) -> list[dict[str, Any]]:
    """`{name, passed, detail}` for each check OF_THE_TABLE that applies."""
    return [found for name, check in OF_THE_TABLE.items() if (found := _worst(name, check, [model]))]


def run_checks(model: Model, posterior: Posterior, coefficients: Sequence[Row]) -> list[dict[str, Any]]:
    """The same for the other checks, which read no predictor but from the design."""
    views = [Evidence(model, posterior, coefficients, k) for k in range(model.design.family.width)]
    listed: list[dict[str, Any]] = []
    obscured: set[str] = set()
    for name, check in CHECKS.items():
        if name not in obscured and (found := _worst(name, check, views if name in OF_EACH_CLASS else views[:1])):
            listed.append(found)
            obscured.update(() if found["passed"] or found["detail"] == NOT_COMPUTED else OBSCURES.get(name, ()))
    return listed


def _worst(name: str, check: Callable[[Any], Finding | None], subjects: Sequence[Any]) -> dict[str, Any] | None:
    try:
        with np.errstate(all="ignore"):
            findings = [check(subject) for subject in subjects]
    except Exception:  # hours of sampling must not be lost to a check
        logging.getLogger(__name__).warning("The check `%s` could not be computed.", name, exc_info=True)
        return {"name": name, "passed": False, "detail": NOT_COMPUTED}
    finding = min(filter(None, findings), key=lambda each: each.passed, default=None)
    return None if finding is None else {"name": name, **asdict(finding)}
