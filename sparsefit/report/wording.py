"""Numbers and findings in the words that the command line and the report share."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MISSING = "–"

VERDICTS = {
    "ok": "The sampler passed its convergence checks.",
    "warning": "The sampler fell short of some checks, so read these numbers as approximate.",
    "unreliable": "The sampler failed its checks, so these numbers may be wrong. Do not rely on them.",
}
MEAN_OUTSIDE = "A mean lies outside its interval where the effect is most likely near zero, but may be large."
MAPPED_BACK = (
    "A component's effect is shared among all the columns that load on it, whether or not they matter themselves. So "
    "an interval that excludes zero does not single out a column."
)
SCORE_NAMES = {
    "accuracy": "accuracy",
    "auc": "AUC",
    "concordance": "concordance",
    "brier": "Brier score",
    "r2": "R²",
    "rmse": "RMSE",
    "median_error": "median error",
}
RULED = "n/a"
RULED_MEANS = f"{RULED}: this score is ruled by a row or a few, so it says little about the rest."
_SQUARED_ERRORS = ("r2", "rmse")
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
    return number(value) if name in ("rmse", "median_error") else fixed(value, 3 if name == "brier" else 2)


def score_of(scores: Mapping[str, Any], name: str) -> str:
    """One of a model's scores, unless a few rows rule it."""
    return RULED if name in _SQUARED_ERRORS and scores.get("ruled_by") else score(name, scores.get(name))


def score_with_se(scores: Mapping[str, Any], name: str) -> str:
    se = scores.get(f"{name}_se")
    return score_of(scores, name) + (f" ± {score(name, se)}" if se else "")


def amount(weight: float) -> str:
    """A number of rows, which weights can make a fraction."""
    return f"{weight:,.0f}" if weight % 1 == 0 else number(weight)


def score_title(name: str) -> str:
    return SCORE_NAMES[name][0].upper() + SCORE_NAMES[name][1:]


def headline(names: Sequence[str], *models: Mapping[str, Any]) -> str:
    """The first of a family's scores that no row rules in any of these models."""
    ruled = any(scores.get("ruled_by") for scores in models)
    return next(name for name in names if not (ruled and name in _SQUARED_ERRORS))


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def predictors(result: Mapping[str, Any], noun: str = "predictor") -> str:
    """How many a fit has, and how many of them are principal components."""
    total, components = result["n_predictors"], result.get("n_components", 0)
    parts = (components, "principal component"), (total - components, f"other {noun}" if components else noun)
    return " and ".join(count(*part) for part in parts if part[0])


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
    if not result["skill"]:
        return "There is no clear sign that the predictors help to predict held-out samples."
    if far_off := far_off_samples(result):
        return f"Most held-out samples are predicted better with the predictors than without, but {far_off}."
    return "The predictors help: held-out samples are predicted better with them than without."


def far_off_samples(scores: Mapping[str, Any]) -> str | None:
    """A clause for a model whose R² belies its elpd."""
    rows, r2 = scores.get("ruled_by"), scores.get("r2")
    if r2 is not None and r2 >= 0:
        return None
    if rows:
        return f"row {rows[0]} is predicted far off" if len(rows) == 1 else f"{len(rows)} rows are predicted far off"
    return None if r2 is None else "some are predicted so far off that R² is below zero"


def held_out_score(
    names: Sequence[str], scores: Mapping[str, Any], baseline: Mapping[str, Any]
) -> tuple[str, str, str]:
    """The name of the score to quote, the model's value and the baseline's. It is the elpd where no other will do."""
    name = headline(names, scores, baseline)
    if None in (scores.get(name), baseline.get(name)) or (name == "r2" and scores[name] < -1):
        return "elpd", fixed(scores["elpd"], 1), fixed(baseline["elpd"], 1)
    return SCORE_NAMES[name], score(name, scores[name]), score(name, baseline[name])


def suggestion(result: Mapping[str, Any]) -> str:
    """What a selection found."""
    size = result["suggested_size"]
    if size is None:
        best = closest(result)
        return (
            f"No model of up to {count(len(result['order']), 'predictor')} predicts as well as the full one. "
            f"The model of {best['size']} comes closest: it {_loss(best)}."
        )
    if size == 0:
        return "A model with none of the penalized predictors predicts about as well as the full one."
    words = f"{count(size, 'predictor')} predict{'s' if size == 1 else ''} about as well as the full model"
    if not result.get("tolerance"):
        return f"{words}."
    row = result["sizes"][size]
    loss = f" That model {_loss(row)}." if row["difference"]["elpd"] < 0 else ""
    return f"{words}, with a tolerance of {100 * result['tolerance']:g}%.{loss}"


def closest(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """The size that loses the least. A stored result may lack the field."""
    return result.get("closest") or max(result["sizes"], key=lambda row: row["difference"]["elpd"])


def _loss(size: Mapping[str, Any]) -> str:
    words = f"loses {fixed(-size['difference']['elpd'], 1)} ± {fixed(size['difference']['se'], 1)} in elpd"
    kept = size.get("gain_kept")
    return words if kept is None else f"{words} ({1 - kept:.1%} of the full model's gain)"


def with_twins(name: str, row: Mapping[str, Any]) -> str:
    """A chosen predictor's name, which must not stand alone if it has twins."""
    twins = row.get("twins")
    if not twins:
        return name
    return f"{name} (or {twins[0]})" if len(twins) == 1 else f"{name} (or one of {len(twins):,} twins)"


def panel(result: Mapping[str, Any], size: int) -> list[str]:
    """The predictors of the model of this size."""
    return [with_twins(name, row) for name, row in zip(result["order"][:size], result["sizes"][1:], strict=False)]


def chosen_in_folds(row: Mapping[str, Any]) -> str:
    """The share of folds that chose a predictor or one of its twins."""
    share = row["group_frequency"] if row.get("twins") else row["frequency"]
    return MISSING if share is None else f"{share:.0%}{' as a group' if row.get('twins') else ''}"


def stand_ins(predictor: Mapping[str, Any], most: int = 3) -> str:
    """A chosen predictor's twins, and then its other stand-ins with their correlations."""
    twins = predictor.get("twins", [])
    more = f" and {len(twins) - most:,} more" if len(twins) > most else ""
    named = [f"{', '.join(twins[:most])}{more} ({'twin' if len(twins) == 1 else 'twins'})"] if twins else []
    others = [each for each in predictor["stand_ins"] if each["name"] not in twins][:most]
    return ", ".join(named + [f"{each['name']} ({fixed(each['correlation'])})" for each in others]) or "none"
