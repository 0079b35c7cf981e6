"""A validation's curves, and what a result that was stored without them can regain from its rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.held_out import BASELINE, FULL, HeldOut
from sparsefit.assessment.refits.ruling import r2_doubt, ruling_r2
from sparsefit.assessment.validation.results import ValidationResult
from sparsefit.assessment.validation.survival_curves import brier_points, risk_groups
from sparsefit.model.families.base import Family, Outcomes
from sparsefit.model.families.scores import calibration_curve, roc_curve
from sparsefit.model.preparation import Model


def curves(family: Family, mean: Array, outcomes: Outcomes) -> dict[str, Any]:
    """The fields `roc` and `calibration`, for a family whose means are probabilities."""
    if "auc" not in family.score_names:
        return {}
    return {"roc": roc_curve(mean, outcomes), "calibration": calibration_curve(mean, outcomes)}


def profile_curves(model: Model, held_out: HeldOut, outcomes: Outcomes) -> dict[str, Any]:
    """The field `confusion` for several classes, and `risk_groups` and `brier_curve` for survival."""
    profile, classes = held_out.profile[FULL], model.variables.encoding.classes
    if classes:
        counts = np.zeros((len(classes), len(classes)))
        np.add.at(counts, (outcomes.y.astype(np.intp), profile.argmax(axis=1)), outcomes.weights)
        return {"confusion": {"classes": classes, "counts": counts.tolist()}}
    if not outcomes.times.size:
        return {}
    horizons = np.array(model.design.family.profile_times)
    return {
        "risk_groups": risk_groups(held_out.mean[FULL], outcomes),
        "brier_curve": brier_points(profile, held_out.profile[BASELINE], horizons, outcomes),
    }


def is_complete(result: Mapping[str, Any]) -> bool:
    return "calibration" in result


def completed(
    result: Mapping[str, Any], family: Family, mean: Array, outcomes: Outcomes, numbers: Index
) -> dict[str, Any]:
    """`result` with the fields that it lacks. The baseline's stay null, since its means are not stored.

    `numbers` are those of the rows in the table, from 1.
    """
    found = family.scores(mean, outcomes) | curves(family, mean, outcomes)
    found.pop("accuracy_se", None)  # it rests on the groups, which a saved validation's rows do not tell
    fields = found | {"ruled_by": np.sort(numbers[ruling_r2(family, mean, outcomes)]).tolist()} | dict(result)
    if doubt := r2_doubt(family, mean, outcomes, numbers, "The full model's"):
        fields["advice"] = [*result["advice"], doubt[1]]
        fields["verdict"] = doubt[0] if result["verdict"] == "ok" else result["verdict"]
    return ValidationResult(**fields).model_dump(mode="json")
