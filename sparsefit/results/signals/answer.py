"""A fit's signals as JSON."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.blas import one_blas_thread
from sparsefit.model.draws import BLOCK_CELLS, Draws
from sparsefit.results.files import Json
from sparsefit.results.signals.activity import Activity, column_blocks, read_activity
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.caveats import caveats
from sparsefit.results.signals.groups import group_columns
from sparsefit.results.signals.search import Found, Search
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.summary import effect_rows
from sparsefit.results.verdict import Verdict

LEADING_SETS = 10
LEADING_PREDICTORS = 50


@one_blas_thread()
def find_signals(
    draws: Draws,
    names: Sequence[str],
    basis: Basis,
    spec: SignalsSpec,
    verdict: Verdict,
    failed_checks: Sequence[str] = (),
    classes: Sequence[str] = (),
) -> Json:
    """`names` are the coefficients'. Where a column has one for each of the target's `classes`, sets are of columns."""
    width = basis.width
    if width > 1:
        names = [name.removesuffix(f"[{classes[0]}]") for name in names[::width]]
    read = basis.worth_reading(spec.level, spec.threshold)
    activity = read_activity(draws, basis.scales, read, spec.threshold, width)
    groups = group_columns(activity, basis.correlations, spec.min_correlation)
    search = Search(groups, draws.size, spec.level)
    describe = _Describer(draws, names, classes if width > 1 else (), basis, activity, groups.members)
    signals = sorted(describe(search.signals()), key=lambda each: -abs(each["effect"]["mean"]))
    return _answer(spec, signals, describe(search.candidates()), verdict, failed_checks, basis)


def _answer(
    spec: SignalsSpec,
    signals: list[Json],
    candidates: list[Json],
    verdict: Verdict,
    failed_checks: Sequence[str],
    basis: Basis,
) -> Json:
    return spec.model_dump() | {
        "signals": signals,
        "candidates": candidates,
        "expected_false": float(sum(1 - each["probability"] for each in signals)),
        "verdict": verdict,
        "notes": [*caveats(verdict, failed_checks), *basis.notes],
    }


def leading(answer: Json) -> Json:
    """The fields of a job's `result`, which must stay small."""

    def cut(sets: list[Json]) -> list[Json]:
        return [each | {"predictors": each["predictors"][:LEADING_PREDICTORS]} for each in sets[:LEADING_SETS]]

    signals = answer["signals"]
    return {
        "signals": cut(signals),
        "n_signals": len(signals),
        "candidates": cut(answer["candidates"]),
    }


def from_leading(result: Json, basis: Basis, spec: SignalsSpec, failed_checks: Sequence[str]) -> Json | None:
    """The answer without reading any draws. None unless the fit's `result` has all of it."""
    if spec != SignalsSpec() or "signals" not in result:
        return None
    signals, candidates = deepcopy((result["signals"], result["candidates"]))
    if len(signals) < result["n_signals"] or any(
        len(each["predictors"]) < each["size"] for each in signals + candidates
    ):
        return None
    return _answer(spec, signals, candidates, result["verdict"], failed_checks, basis)


@dataclass(frozen=True)
class _Describer:
    draws: Draws
    names: Sequence[str]  # of the columns
    classes: Sequence[str]  # if a column has a coefficient for each
    basis: Basis
    activity: Activity
    members: list[Index]

    def __call__(self, sets: list[Found]) -> list[Json]:
        described: list[Json] = []
        rest = iter(sets)
        while batch := list(islice(rest, max(1, BLOCK_CELLS // self.draws.size // self.basis.width))):
            parts = [self._describe(found) for found in batch]
            if self.classes:
                described += [each | self._contrasts(each["predictors"][0]["name"], effects) for each, effects in parts]
                continue
            effects = effect_rows({each["predictors"][0]["name"]: effects[0] for each, effects in parts})
            described += [each | {"effect": row} for (each, _), row in zip(parts, effects, strict=True)]
        return described

    def _contrasts(self, name: str, effects: Array) -> Json:
        """Each class against the mean of the others, since a shift of all classes changes no probability."""
        width = len(self.classes)
        contrasts = (effects - effects.mean(axis=0)) * width / (width - 1)
        rows = effect_rows({f"{name}[{k} vs others]": each for k, each in zip(self.classes, contrasts, strict=True)})
        by_class = dict(zip(self.classes, rows, strict=True))
        largest = max(by_class, key=lambda label: abs(by_class[label]["mean"]))
        return {"effect": by_class[largest], "effect_class": largest, "effect_by_class": by_class}

    def _describe(self, found: Found) -> tuple[Json, Array]:
        """The set, most active predictor first, and the (width, chains, draws) of its effects."""
        columns = np.sort(np.concatenate([self.members[k] for k in found.groups]))
        order = np.argsort(-self.activity.count[columns], kind="stable")
        with_first, least = self._correlations(columns, order[0])
        width = self.basis.width
        weight = np.where(with_first < 0, -1, 1) * self.basis.scales.spread[columns * width]
        effect = np.zeros((width, self.draws.size))
        for at, _, block in column_blocks(self.draws, columns, width):
            effect += (block * weight[np.searchsorted(columns, at), None, None]).sum(axis=0)
        predictors: list[Json] = [
            {"name": self.names[j], "p_active": int(self.activity.count[j]) / self.draws.size, "correlation": r}
            for j, r in zip(columns[order].tolist(), with_first[order].round(6).tolist(), strict=True)
        ]
        if self.classes:
            for predictor, counts in zip(predictors, self.activity.class_count[columns[order]], strict=True):
                shares = (counts / self.draws.size).tolist()
                predictor["p_active_by_class"] = dict(zip(self.classes, shares, strict=True))
        probability = found.covered / self.draws.size
        return {
            "predictors": predictors,
            "size": found.size,
            "probability": probability,
            "min_correlation": round(least, 6),
        }, effect.reshape(width, *self.draws.shape)

    def _correlations(self, columns: Index, first: int) -> tuple[Array, float]:
        """Each one's with `columns[first]`, and the least absolute one of any pair."""
        sign = self.basis.correlations.sign[columns].astype(float)
        places = self._places[columns]
        if places[first] < 0:  # outside the pool, a set holds only copies of one column
            return sign * sign[first], 1.0
        distinct = np.unique(places)
        least = np.abs(self._matrix[np.ix_(distinct, distinct)]).min()
        return sign * sign[first] * self._matrix[places[first], places], float(least)

    @cached_property
    def _places(self) -> Index:
        return self.basis.correlations.places()

    @cached_property
    def _matrix(self) -> NDArray[np.float32]:
        return self.basis.correlations.matrix()
