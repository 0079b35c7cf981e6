"""The fits' held-out log densities, each less the best one's, paired row by row (Vehtari et al. 2017, §5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.assessment.refits.scores import is_clear
from sparsefit.assessment.results import Difference
from sparsefit.assessment.validation import pointwise
from sparsefit.comparison.entries import Entry, Validated
from sparsefit.comparison.results import Standing
from sparsefit.report.wording import validation_method

_NO_TABLE = "its weights, trials or groups went with its table"


@dataclass(frozen=True)
class Placed:
    standing: Standing
    validation: Validated | None = None
    difference: Difference | None = None
    obstacle: str | None = None  # a clause on why it is `not_comparable`
    other_folds: bool = False  # than the reference's, though made in the same way


def place(entries: Sequence[Entry]) -> list[Placed]:
    """Of several validations of a fit, the one is used that lets the most fits be compared."""
    anchors = [each for entry in entries for each in entry.validations]
    if not anchors:
        return [Placed("not_validated")] * len(entries)
    options = [(anchor, [_closest(entry, anchor) for entry in entries]) for anchor in anchors]
    anchor, chosen = max(options, key=lambda option: _worth(*option))
    sound = [each for each in chosen if each and _is_reliable(each)]
    best = max(sound, key=lambda each: each.result["elpd"], default=None)
    placed = []
    for entry, own in zip(entries, chosen, strict=True):
        if not entry.validations:
            placed.append(Placed("not_validated"))
        elif own is None:
            newest = entry.validations[0]
            placed.append(Placed("not_comparable", newest, obstacle=_obstacle(newest, anchor)))
        elif not _is_reliable(own):
            placed.append(Placed("unreliable", own))
        elif len(sound) == 1:
            placed.append(Placed("alone", own))
        else:
            assert best is not None
            placed.append(_against(own, best))
    return placed


def _against(own: Validated, best: Validated) -> Placed:
    if own is best:
        return Placed("reference", own, Difference(elpd=0, se=0))
    assert own.rows is not None and best.rows is not None
    ahead = pointwise.compare(best.rows, own.rows)[0]
    behind = Difference(elpd=0 - ahead.elpd, se=ahead.se)
    return Placed("worse" if is_clear(ahead) else "no_difference", own, behind, other_folds=not _same_folds(own, best))


def _is_reliable(validation: Validated) -> bool:
    return bool(validation.result["verdict"] != "unreliable")


def _same_folds(first: Validated, second: Validated) -> bool:
    return bool(first.rows and second.rows and np.array_equal(first.rows.folds, second.rows.folds))


def _closest(entry: Entry, anchor: Validated) -> Validated | None:
    fitting = [each for each in entry.validations if not _obstacle(each, anchor)]
    return max(fitting, key=lambda each: (_is_reliable(each), _same_folds(each, anchor)), default=None)


def _worth(anchor: Validated, chosen: Sequence[Validated | None]) -> tuple[int, ...]:
    """Between equals, folds that keep groups whole are the sterner test, and any folds leak less than `loo`."""
    found = [each for each in chosen if each]
    alike = sum(_same_folds(each, anchor) for each in found)
    grouped, folded = bool(anchor.spec.get("groups")), anchor.result["method"] == "kfold"
    return sum(map(_is_reliable, found)), len(found), alike, grouped, folded


def _obstacle(own: Validated, anchor: Validated) -> str | None:
    """Another seed only adds noise. Other sizes of folds, or other groups, would favour one of the fits."""
    if own.rows is None:
        return _NO_TABLE
    if anchor.rows is None:
        return "the others cannot be read"
    if words := pointwise.what_differs(own.rows, anchor.rows):
        return f"it scored different {words}"
    if own.rows.discrete != anchor.rows.discrete:
        return "probabilities of counts or classes cannot be compared with the densities of a continuous family"
    ours, theirs = (validation_method(vars(each)) for each in (own, anchor))
    if ours != theirs:
        return f"it was validated by {ours}, and not by {theirs}"
    named = (own.rows.ids != "") & (anchor.rows.ids != "")
    if (own.rows.ids != anchor.rows.ids)[named].any():
        return "its samples have other ids"
    return None
