"""Signals in the words that the command line and the report share. A set is as in the route's JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sparsefit.report import wording
from sparsefit.results.signals import LEVEL

Json = Mapping[str, Any]

MOST_NAMED = 5
MOST_CANDIDATES = 3
LARGE = 20
NEAR_MISS = 0.5  # the probability at which a candidate is shown beside signals
ALIKE = 0.5  # the share of the largest effect from which another class is named beside its class
NONE = f"No predictor, and no set of correlated ones, matters with probability {LEVEL:g} or more."
CANDIDATES = "The candidates below fall short of a signal. They are leads to follow up, not findings."
M_EFF = (
    "It measures how flexible the model is, and is not a count of the predictors that matter: many effects that are "
    "shrunk almost to zero add up in it."
)


def candidates_to_show(answer: Json) -> list[Json]:
    """The best ones where there is no signal, and otherwise only near misses."""
    least = NEAR_MISS if answer["signals"] else 0
    return [each for each in answer["candidates"][:MOST_CANDIDATES] if each["probability"] >= least]


def probability(found: Json) -> str:
    """A candidate is never rounded up to the level."""
    value = found["probability"]
    return wording.probability(math.floor(100 * value) / 100 if value < LEVEL <= round(value, 2) else value)


def names(found: Json, most: int = MOST_NAMED) -> str:
    shown = [each["name"] for each in found["predictors"][:most]]
    if (others := found["size"] - len(shown)) > 0:
        shown.append(f"{others:,} more")
    return _joined(shown)


def sentence(signal: Json, target: str) -> str:
    """One that can be quoted alone."""
    subject = names(signal)
    if signal["size"] > 1:
        alike = "identical" if _identical(signal) else "correlated"
        subject = f"At least one of {signal['size']:,} {alike} predictors ({subject})"
    chance = probability(signal).replace(">", "above ")
    claim = f"{subject} is associated with {target}, given the other predictors (posterior probability {chance})"
    return f"{claim}; {speaks_for(signal)}." if "effect_class" in signal else f"{claim}."


def outcome(spec: Json) -> str:
    """The `target` of a sentence, from a fit's request. A column of times is often just called "time"."""
    return f"the time to the event ({spec['target']})" if spec.get("event") else str(spec["target"])


def speaks_for(found: Json) -> str:
    """A clause on the classes that a set tells from the rest: that of its effect, and any that clearly go with it."""
    by_class, largest = found["effect_by_class"], found["effect"]["mean"]
    agreeing = {label: row["p_positive"] if largest > 0 else 1 - row["p_positive"] for label, row in by_class.items()}
    clear = [label for label, share in agreeing.items() if share >= LEVEL]
    if found["effect_class"] not in clear:
        return "the data do not say for which class"
    classes = [label for label in clear if abs(by_class[label]["mean"]) >= ALIKE * abs(largest)]
    whose = f" of {found['predictors'][0]['name']}" if found["size"] > 1 else ""
    others = "the other classes" if len(by_class) - len(classes) > 1 else next(k for k in by_class if k not in classes)
    return f"{'higher' if largest > 0 else 'lower'} values{whose} speak for {_joined(classes)} against {others}"


def effect_means(spec: Json, sets: Sequence[Json]) -> str:
    """How to read the effects, where that is not plain from the target. Otherwise empty."""
    if any("effect_class" in each for each in sets):
        return (
            "A predictor counts if it matters for any class. An effect is on the log-odds of the class named, "
            "against the average of the other classes."
        )
    if spec.get("event"):
        return "An effect is a log hazard ratio: above zero, the event comes sooner."
    return ""


def likeness(found: Json) -> str:
    """Empty for a single predictor."""
    if found["size"] == 1:
        return ""
    if _identical(found):
        return "They are perfectly correlated in these samples, so the data cannot say which."
    least = math.floor(100 * found["min_correlation"]) / 100
    flattered = " A set this large is picked to suit the draws, so its probability may be a little high."
    return f"Each pair is correlated by at least {least:.2f}, ignoring sign.{flattered * (found['size'] >= LARGE)}"


def predicts_all_the_same(assessments: Sequence[Json]) -> str:
    """What to make of having no signal. `assessments` are the results of validations and of a selection, best first."""
    if not assessments:
        return "The model may predict all the same. A validation (`--validate`) would tell."
    if assessments[0]["skill"] is None:
        return "Whether the model predicts all the same is unknown, because its cross-validation is unreliable."
    if assessments[0]["skill"]:
        return "The model predicts held-out samples all the same: the data show that something matters, but not what."
    return "Nor is there a clear sign that the model predicts held-out samples."


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _identical(found: Json) -> bool:
    return bool(found["min_correlation"] == 1)
