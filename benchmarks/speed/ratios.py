"""This version beside the release, on the work for which there are targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean

from benchmarks.speed.installs import Version
from benchmarks.speed.output import Output, mean_seconds, megabytes, seconds, verdicts
from benchmarks.speed.services import Run, Service, command_overhead, whole_answer
from benchmarks.speed.tables import Source, Tables

TARGETS = {"fits": 2, "assessment": 3, "tall": 10, "dna": 2, "yarn": 5, "wide": 3, "command": 2}  # times as fast
COMPARED = (*TARGETS, "answer")
MOST_ANSWER_SECONDS = 10
MOST_WIDE_MEMORY = 2e9
MOST_DISK_SHARE = 0.5


@dataclass(frozen=True)
class Pair:
    release: list[Run]
    now: list[Run]

    @property
    def ratio(self) -> float:
        return mean_seconds(self.release) / mean_seconds(self.now)

    @property
    def ok(self) -> bool:
        return all(run.verdict == "ok" for run in self.now)

    def largest(self, figure: str) -> list[int]:
        return [max(getattr(run, figure) for run in runs) for runs in (self.release, self.now)]


@dataclass
class Ratios:
    """`versions` and `services` are the release's and then this checkout's."""

    versions: Sequence[Version]
    services: Sequence[Service]
    tables: Tables
    seeds: range
    output: Output
    _on_disk: dict[str, Pair] = field(default_factory=dict)

    def measure(self, rows: Sequence[str]) -> None:
        self.output.table(
            "Beside the release",
            *("Work", "Release, s", "Now, s", "Times as fast", "Target", "Met"),
            *("Verdicts, release", "Verdicts, now", "Peak MB, release", "Peak MB, now"),
        )
        for row in rows:
            if row in TARGETS:
                getattr(self, f"_{row}")(TARGETS[row])
            else:
                self._answer()
        if self._on_disk:
            self.output.table("A fit on disk", "Table", "Release, MB", "Now, MB", "Share", "Target", "Met")
        for name, pair in self._on_disk.items():
            before, now = pair.largest("disk")
            share = now / max(before, 1)
            met = 0 < share <= MOST_DISK_SHARE
            self.output.row(
                name, megabytes(before), megabytes(now), f"{share:.0%}", f"{MOST_DISK_SHARE:.0%}", _yes(met)
            )
            self.output.save("disk", table=name, release=before, now=now, share=share, met=met)

    def _fits(self, target: float) -> None:
        names = ("Ovarian", "Colon", "Prostate", "Leukemia", "Riboflavin")
        pairs = {name: self._fit(self.tables.public(name)) for name in names}
        self._on_disk["Leukemia"] = pairs["Leukemia"]
        ratio, work = geometric_mean(pair.ratio for pair in pairs.values()), "Geometric mean of those five"
        met = ratio >= target and all(pair.ok for pair in pairs.values())
        self.output.row(work, "", "", f"{ratio:.1f}", f"{target}", _yes(met), "", "", "", "")
        self.output.save("ratios", work=work, ratio=ratio, target=target, met=met)

    def _assessment(self, target: float) -> None:
        fewer = {"folds": 2} if self.tables.quick else {}
        for source in map(self.tables.public, ("Ovarian", "Leukemia")):
            pair = _in_turn(lambda k, seed, table=source: self.services[k].assess(table, seed, **fewer), self.seeds)
            self._show(f"{source.name}, K-fold validation and then selection", pair, target)

    def _tall(self, target: float) -> None:
        self._fit(self.tables.public("Letter"), target)
        self._fit(self.tables.rare_class(), target)

    def _dna(self, target: float) -> None:
        self._fit(self.tables.public("DNA"), target)

    def _yarn(self, target: float) -> None:
        self._fit(self.tables.public("Yarn"), target)

    def _wide(self, target: float) -> None:
        source = self.tables.independent(500, 60_000)
        pair = self._on_disk[source.name] = _in_turn(lambda k, seed: self.services[k].fit(source, seed), self.seeds[:1])
        fits = pair.largest("memory")[1] <= MOST_WIDE_MEMORY
        self._show(f"{source.name}, in at most {MOST_WIDE_MEMORY / 1e9:g} GB", pair, target, fits)

    def _command(self, target: float) -> None:
        """So short a time needs more runs. An untimed one first brings each version's files back into memory."""
        source, seeds = self.tables.independent(100, 10), range(1, 3 * len(self.seeds) + 1)
        for version in self.versions:
            command_overhead(version, source, seed=0)
        pair = _in_turn(lambda k, seed: command_overhead(self.versions[k], source, seed), seeds)
        self._show("The command's own start and stop", pair, target)

    def _answer(self) -> None:
        source = self.tables.public("Leukemia")
        pair = _in_turn(lambda k, seed: whole_answer(self.versions[k], source, seed), self.seeds)
        target = mean_seconds(pair.release) / MOST_ANSWER_SECONDS
        self._show(f"Leukemia, from the file to the report, in at most {MOST_ANSWER_SECONDS} s", pair, target)

    def _fit(self, source: Source, target: float | None = None) -> Pair:
        pair = _in_turn(lambda k, seed: self.services[k].fit(source, seed), self.seeds)
        self._show(source.name, pair, target)
        return pair

    def _show(self, work: str, pair: Pair, target: float | None, within_limits: bool = True) -> None:
        met = None if target is None else pair.ratio >= target and pair.ok and within_limits
        wanted = "" if target is None else f"{target:.2g}"
        self.output.row(
            *(work, seconds(pair.release), seconds(pair.now), f"{pair.ratio:.1f}", wanted, _yes(met)),
            *(verdicts(pair.release), verdicts(pair.now), *map(megabytes, pair.largest("memory"))),
        )
        self.output.save("ratios", work=work, ratio=pair.ratio, target=target, met=met, **vars(pair))


def _in_turn(measure: Callable[[int, int], Run], seeds: range) -> Pair:
    """`measure` takes a version's number and a seed. They take turns to go first."""
    runs: tuple[list[Run], list[Run]] = ([], [])
    for seed in seeds:
        for k in (seed % 2, 1 - seed % 2):
            runs[k].append(measure(k, seed))
    return Pair(*runs)


def _yes(met: bool | None) -> str:
    return "" if met is None else "yes" if met else "**no**"
