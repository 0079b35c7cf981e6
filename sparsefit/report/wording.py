"""Numbers and findings in the words that the command line and the report share."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = "–"

VERDICTS = {
    "ok": "The sampler passed its convergence checks.",
    "warning": "The sampler fell short of some checks, so read these numbers as approximate.",
    "unreliable": "The sampler failed its checks, so these numbers may be wrong. Do not rely on them.",
}
MEAN_OUTSIDE = "A mean lies outside its interval where the effect is most likely near zero, but may be large."
SCORE_NAMES = {"accuracy": "accuracy", "auc": "AUC", "r2": "R²", "rmse": "RMSE"}
_DIRECTION_MARKS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def number(value: float | None, digits: int = 3) -> str:
    """`value` to `digits` significant digits, with an exponent only where zeros would hide them."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if -4 <= int(exponent) < 6:
        return f"{value:,.{max(0, digits - 1 - int(exponent))}f}"
    return f"{mantissa}e{int(exponent)}"


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals}f}" if abs(value) < 1e9 else number(value)


def probability(value: float) -> str:
    """A share of draws, which can never show that something is certain."""
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def score(name: str, value: float | None) -> str:
    if name == "accuracy" and value is not None:
        return f"{value:.0%}"
    return number(value) if name == "rmse" else fixed(value)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def printable(text: str) -> str:
    """`text` with escapes in place of control characters, which could move a terminal's cursor or reverse a line."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) == "Cc" or char in _DIRECTION_MARKS else char for char in text
    )


def any_mean_outside(rows: Iterable[Mapping[str, Any]]) -> bool:
    return any(not row["q5"] <= row["mean"] <= row["q95"] for row in rows)


def validation_method(job: Mapping[str, Any]) -> str:
    spec = job["spec"]
    if job["result"]["method"] == "loo":
        return "leave-one-out cross-validation"
    folds = f"{spec['folds']}-fold" if spec.get("folds") else "K-fold"
    return f"{folds} cross-validation" + (f', grouped by "{spec["groups"]}"' if spec.get("groups") else "")


def skill(result: Mapping[str, Any]) -> str:
    """What a validation says about predicting, and no more than its estimate supports."""
    if result["skill"] is None:
        return "The estimate is unreliable, so it does not show whether the predictors help."
    if result["skill"]:
        return "The predictors help: held-out samples are predicted better with them than without."
    return "There is no clear sign that the predictors help to predict held-out samples."


def suggestion(result: Mapping[str, Any]) -> str:
    """What a selection found."""
    size = result["suggested_size"]
    if size is None:
        return f"No model of up to {count(len(result['order']), 'predictor')} predicts as well as the full one."
    if size == 0:
        return "A model with none of the penalized predictors predicts about as well as the full one."
    return f"{count(size, 'predictor')} predict{'s' if size == 1 else ''} about as well as the full model."
