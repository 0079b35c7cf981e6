"""Checks of the model and the data. The verdict judges only the sampler.

A check fails when its fault is both beyond chance and large enough to matter.
"""

import logging
from collections.abc import Sequence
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
from sparsefit.results.checks.evidence import Evidence
from sparsefit.results.summary import Row

CHECKS = {
    "raw_counts": raw_counts.check,
    "repeated_samples": repeated_samples.check,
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


def run_checks(model: Model, posterior: Posterior, coefficients: Sequence[Row]) -> list[dict[str, Any]]:
    """`{name, passed, detail}` for each check that applies."""
    views = [Evidence(model, posterior, coefficients, k) for k in range(model.design.family.width)]
    listed: list[dict[str, Any]] = []
    obscured: set[str] = set()
    for name, check in CHECKS.items():
        if name in obscured:
            continue
        try:
            with np.errstate(all="ignore"):
                findings = [check(evidence) for evidence in (views if name in OF_EACH_CLASS else views[:1])]
        except Exception:  # hours of sampling must not be lost to a check
            logging.getLogger(__name__).warning("The check `%s` could not be computed.", name, exc_info=True)
            listed.append({"name": name, "passed": False, "detail": NOT_COMPUTED})
            continue
        if finding := min(filter(None, findings), key=lambda each: each.passed, default=None):
            listed.append({"name": name, **asdict(finding)})
            obscured.update(() if finding.passed else OBSCURES.get(name, ()))
    return listed
