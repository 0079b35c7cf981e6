"""The signals of several fits, matched by the predictors that they share."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsefit.comparison.entries import Entry
from sparsefit.comparison.results import Interval, MatchedSignal, SignalInFit
from sparsefit.errors import InputError
from sparsefit.results.files import Json
from sparsefit.results.signals.spec import SignalsSpec

Key = tuple[str, Hashable]
"""A predictor's name, and for a principal component what tells it from another fit's of that name."""


@dataclass(frozen=True)
class Findings:
    """One fit's."""

    signals: list[Json]
    candidates: list[Json]
    counted: bool  # whether it has a say in the agreement
    keys: dict[str, Key]  # of all its penalized predictors
    p_active: dict[str, float | None]
    scale: Hashable  # the signs of effects can be compared where this is equal
    notes: list[str]  # on signals that it may have missed

    @classmethod
    def of(cls, entry: Entry, spec: SignalsSpec) -> Self:
        fit, (answer, notes) = entry.fit, _signals_of(entry, spec)
        family, summary = fit.family, fit.summary
        shares = {row["name"]: row["p_active"] for row in summary["coefficients"] if row["penalized"]}
        p_active = {}
        for name in fit.encoding.expand(fit.encoding.penalized):
            if (own := family.coefficient_names([name]))[0] in shares:
                known = spec.threshold is None and shares[own[0]] is not None
                p_active[name] = max(shares[each] for each in own) if known else None
        marks = {each["name"]: _mark(each) for each in summary.get("components", ())}
        return cls(
            signals=answer["signals"],
            candidates=answer["candidates"],
            counted=fit.result["verdict"] != "unreliable",
            keys={name: (name, marks.get(name)) for name in p_active},
            p_active=p_active,
            scale=(family.name, family.link, fit.encoding.classes),
            notes=notes,
        )

    @property
    def complete(self) -> bool:
        return not self.notes

    def members(self, found: Json) -> list[Key]:
        return [self.keys[each["name"]] for each in found["predictors"]]

    def has(self, key: Key) -> bool:
        return self.keys.get(key[0]) == key


def _signals_of(entry: Entry, spec: SignalsSpec) -> tuple[Json, list[str]]:
    """With notes on what they miss. A fit that has lost its table or its draws must not stop the comparison."""
    none: Json = {"signals": [], "candidates": []}
    if entry.draws_dropped and spec != SignalsSpec():
        return none, ["Its draws were dropped, so its signals are known only at the default settings."]
    try:
        return entry.fit.signals(**spec.model_dump(exclude_none=True)).result, entry.fit.signal_gaps
    except InputError as error:
        return none, [error.detail]


def _mark(component: Json) -> Hashable:
    first = component["largest_loadings"][0]
    return round(component["variance_share"], 8), round(first["loading"], 6)


def match(findings: Sequence[Findings]) -> list[MatchedSignal]:
    from scipy.cluster.hierarchy import DisjointSet  # here, since it would add a tenth to the service's start

    linked = DisjointSet()
    in_sets: Counter[Key] = Counter()
    activity: Counter[Key] = Counter()
    for each in findings:
        for signal in each.signals:
            members = each.members(signal)
            for key, predictor in zip(members, signal["predictors"], strict=True):
                linked.add(key)
                linked.merge(members[0], key)
                in_sets[key] += 1
                activity[key] += predictor["p_active"]
    groups: dict[Key, list[Key]] = {}
    for key in sorted(in_sets, key=lambda key: (-in_sets[key], -activity[key])):
        groups.setdefault(linked[key], []).append(key)

    def by_group(each: Findings, sets: list[Json]) -> dict[Key, list[Json]]:
        found: dict[Key, list[Json]] = {}
        for one in sets:
            for root in {linked[key] for key in each.members(one) if key in linked}:
                found.setdefault(root, []).append(one)
        return found

    sets = [(each, by_group(each, each.signals), by_group(each, each.candidates)) for each in findings]
    matched = []
    for root, keys in groups.items():
        cells = [_cell(each, keys, found.get(root, []), near.get(root, [])) for each, found, near in sets]
        names = [name for name, _ in keys]
        matched.append(
            MatchedSignal(name=names[0], predictors=names, agreement=_agreement(findings, cells), fits=cells)
        )
    return sorted(matched, key=_prominence, reverse=True)


def _names(found: Json) -> list[str]:
    return [each["name"] for each in found["predictors"]]


def _cell(fit: Findings, keys: list[Key], signals: list[Json], candidates: list[Json]) -> SignalInFit:
    own = [key[0] for key in keys if fit.has(key)]
    if not own:
        return SignalInFit(status="absent")
    if signals:
        leading = next((each for each in signals if keys[0][0] in _names(each)), None)
        return SignalInFit(
            status="signal",
            probability=(leading or signals[0])["probability"],
            sets=list(map(_names, signals)),
            effect=leading and _effect(leading, keys[0][0]),
            effect_class=leading and leading.get("effect_class"),
        )
    if not fit.complete:
        return SignalInFit(status="unknown")
    options = [(each["probability"], _names(each)) for each in candidates]
    options += [(share, [name]) for name in own if (share := fit.p_active[name]) is not None]
    if not options:
        return SignalInFit(status="below_level")
    probability, names = max(options, key=lambda option: option[0])
    return SignalInFit(status="below_level", probability=probability, sets=[names])


def _effect(signal: Json, name: str) -> Interval:
    """A set's effect is signed as for its own first predictor, which may fall where `name` rises."""
    effect = signal["effect"]
    if signal["predictors"][_names(signal).index(name)]["correlation"] < 0:
        return Interval(mean=-effect["mean"], q5=-effect["q95"], q95=-effect["q5"])
    return Interval(mean=effect["mean"], q5=effect["q5"], q95=effect["q95"])


def _agreement(findings: Sequence[Findings], cells: Sequence[SignalInFit]) -> str:
    pairs = zip(findings, cells, strict=True)
    able = [(fit, cell) for fit, cell in pairs if fit.counted and cell.status in ("signal", "below_level")]
    found = [(fit, cell) for fit, cell in able if cell.status == "signal"]
    if len(able) < 2 or not found:
        return "untested"
    signs = {((fit.scale, cell.effect_class), np.sign(cell.effect.mean or 0)) for fit, cell in found if cell.effect}
    if len(signs) > len({scale for scale, _ in signs}):
        return "opposite"
    if len(found) < len(able):
        return "some"
    # A third fit's wide set can link the sets of two that have nothing in common.
    named = [{name for names in cell.sets for name in names} for _, cell in found]
    apart = any(other.isdisjoint(names) for _, cell in found for names in cell.sets for other in named)
    return "partly" if apart else "all"


def _prominence(signal: MatchedSignal) -> tuple[int, float]:
    sizes = [abs(cell.effect.mean or 0) for cell in signal.fits if cell.effect]
    return sum(cell.status == "signal" for cell in signal.fits), max(sizes, default=0.0)


def same_signals(findings: Sequence[Findings], matched: Sequence[MatchedSignal]) -> bool | None:
    agreements = {each.agreement for each in matched} - {"untested"}
    if agreements:
        return agreements == {"all"}
    counted = [each for each in findings if each.counted and each.complete]
    return True if len(counted) > 1 and not any(each.signals for each in counted) else None
