"""Disjoint sets of groups that each cover enough of the draws, smallest first.

Finding the smallest such set is a set-cover problem, so each is grown greedily, from many starts, and then pruned.
Taking small sets first serves the resolution-adjusted power of Spector and Janson's BLiP.
"""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Index, Mask
from sparsefit.results.signals.activity import count_bits
from sparsefit.results.signals.groups import Groups

STARTS = 100  # the most active free groups, from each of which a set is grown
FEW_STARTS, MOST_STEPS = 3, 10_000  # after so many steps, as among hundreds of alike columns, only a few starts
LEAST_START = 0.005  # of the draws, in which a start is active
CANDIDATES = 5
CANDIDATE_GAIN = 0.02  # of the draws, that a group must add to a candidate


@dataclass(frozen=True)
class Found:
    groups: tuple[int, ...]
    size: int  # in predictors
    covered: int  # the draws in which at least one is active


class Search:
    """Call `signals`, and then `candidates` for the best of what is left."""

    def __init__(self, groups: Groups, draws: int, level: float) -> None:
        self._bits, self._compatible = groups.bits, groups.compatible
        self._sizes = np.array([len(members) for members in groups.members], dtype=np.intp)
        self._counts = count_bits(groups.bits)
        self._order = np.argsort(-self._counts, kind="stable")
        self._free = np.ones(len(groups.members), bool)
        self._steps = 0
        self._draws, self._needed = draws, int(np.searchsorted(np.arange(draws + 1) / draws, level))

    def signals(self) -> list[Found]:
        found = [self._take(self._set([k])) for k in np.flatnonzero(self._counts >= self._needed).tolist()]
        grown: dict[int, Found | None] = {}
        while True:
            starts = [k for k in self._starts(STARTS) if self._counts[k] >= LEAST_START * self._draws]
            for rank, start in enumerate(starts):
                if rank >= FEW_STARTS and self._steps > MOST_STEPS:
                    starts = starts[:rank]
                    break
                known = grown.get(start)
                if start not in grown or (known and not self._free[list(known.groups)].all()):
                    grown[start] = self._signal_from(start)
            reached = [each for start in starts if (each := grown[start])]
            if not reached:
                return found
            found.append(self._take(min(reached, key=lambda each: (each.size, -each.covered))))

    def candidates(self) -> list[Found]:
        """The most probable sets below the level, without the many predictors that would each add a little."""
        found: list[Found] = []
        while len(found) < CANDIDATES and (starts := self._starts(4 * CANDIDATES)):
            paths = [self._grow(start, CANDIDATE_GAIN * self._draws, must_reach=False) for start in starts]
            sets = [self._set(path) for path in paths]
            sets = [self._set(list(each.groups[:-1])) if each.covered >= self._needed else each for each in sets]
            found.append(self._take(max(sets, key=lambda each: (each.covered, -each.size))))
        return sorted(found, key=lambda each: -each.covered)

    def _starts(self, most: int) -> list[int]:
        return self._order[self._free[self._order]][:most].tolist()

    def _set(self, groups: list[int]) -> Found:
        covered = count_bits(np.bitwise_or.reduce(self._bits[groups]))
        return Found(tuple(groups), int(self._sizes[groups].sum()), int(covered))

    def _take(self, found: Found) -> Found:
        self._free[list(found.groups)] = False
        return found

    def _signal_from(self, start: int) -> Found | None:
        found = self._set(self._grow(start, 1, must_reach=True))
        return self._pruned(found) if found.covered >= self._needed else None

    def _neighbours(self, group: int) -> Index:
        if group >= len(self._compatible):
            return np.zeros(0, np.intp)
        near: Mask = self._compatible[group] & self._free[: len(self._compatible)]
        near[group] = False
        return np.flatnonzero(near)

    def _grow(self, start: int, least_gain: float, must_reach: bool) -> list[int]:
        """Add the group that covers the most new draws for each of its predictors, until the level is reached."""
        path, covered, missing = [start], self._bits[start], self._needed - self._counts[start]
        options = self._neighbours(start)
        while missing > 0 and options.size:
            self._steps += 1
            new = self._bits[options] & ~covered
            gains = count_bits(new)
            useful = gains >= least_gain
            if not useful.any() or (must_reach and count_bits(np.bitwise_or.reduce(new)) < missing):
                break
            options, gains = options[useful], gains[useful]
            worth = np.minimum(gains, missing) / self._sizes[options]
            best = np.lexsort((gains, worth))[-1]
            chosen = int(options[best])
            path.append(chosen)
            covered, missing = covered | self._bits[chosen], missing - gains[best]
            options = options[self._compatible[chosen, options] & (options != chosen)]
        return path

    def _pruned(self, found: Found) -> Found:
        """Without the groups that later ones made unnecessary, the largest first."""
        while len(found.groups) > 1:
            groups = np.array(found.groups)
            bits = self._bits[groups]
            twice = np.bitwise_or.reduce(bits[1:] & np.bitwise_or.accumulate(bits)[:-1])
            loss = count_bits(bits & ~twice)
            spare = np.flatnonzero(found.covered - loss >= self._needed)
            if not spare.size:
                break
            dropped = spare[np.lexsort((loss[spare], -self._sizes[groups[spare]]))[0]]
            found = self._set(np.delete(groups, dropped).tolist())
        return found
