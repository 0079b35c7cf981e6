"""Peak memory of jobs on a real service, beside the estimate that admitted each.

    python -m checks.memory [NAME ...] [--runtime cmdstan]

It fails if a peak exceeds its estimate, or if an estimate of 1 GB or more is over twice its peak.
Warm-ups are short and trees shallow, which changes only the time. It reads the peaks from Linux's /proc.
"""

import argparse
import io
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from checks.memory_tables import simulate
from sparsefit.assessment.memory import assessment_memory
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data import write_table
from sparsefit.model.memory import Size, fit_memory
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from tests.live import LiveService

LARGE = 1e9
CORES = 2
Json = dict[str, Any]


def short(engine: str, draws: int, chains: int = 2) -> Json:
    own = (
        {"max_treedepth": 1, "adapt_delta": 0.8}
        if engine == "stan"
        else {"target_ess": 1, "max_sweeps": draws // chains}
    )
    return {"engine": engine, "chains": chains, "warmup": 10, "draws": draws // chains, "seed": 1, **own}


@dataclass(frozen=True)
class Case:
    family: str
    engine: str
    rows: int
    columns: int
    draws: int  # of all chains
    classes: int = 4
    levels: int = 0
    more: Json = field(default_factory=dict)
    then: tuple[tuple[str, Json], ...] = ()


LOO = ("validation", {"method": "loo", "refit": False})
SEARCH = ("selection", {"validate_search": False, "max_size": 2})


def kfold(engine: str, draws: int = 20) -> tuple[str, Json]:
    return "validation", {"method": "kfold", "folds": 2, "sampler": short(engine, draws)}


def searched_folds(engine: str, draws: int = 20) -> tuple[str, Json]:
    return "selection", {"folds": 2, "max_size": 2, "sampler": short(engine, draws)}


GRID = {
    "many-draws": Case("gaussian", "stan", 1000, 3, 80_000),
    "tall-gaussian": Case("gaussian", "gibbs", 100_000, 150, 20, then=(kfold("gibbs"),)),
    "tall-gaussian-stan": Case("gaussian", "stan", 100_000, 150, 20),
    "tall-binomial": Case("binomial", "stan", 40_000, 150, 20),
    "tall-poisson": Case("poisson", "gibbs", 50_000, 300, 20),
    "wide-binomial": Case("binomial", "gibbs", 40, 20_000, 4000, then=(LOO, SEARCH)),
    "very-wide": Case("binomial", "gibbs", 500, 60_000, 1000),
    "wide-gamma": Case("gamma", "stan", 40, 50_000, 400),
    "wide-r2d2": Case("gaussian", "stan", 40, 50_000, 40, more={"prior": {"type": "r2d2", "p0": 3}}),
    "wide-spike": Case("gaussian", "gibbs", 40, 50_000, 200, more={"prior": {"type": "spike_and_slab", "p0": 3}}),
    "filtered": Case(
        "gaussian", "gibbs", 400, 40_000, 20, more={"preprocess": [{"step": "filter", "top_variance": 100}]}
    ),
    "components": Case(
        "gaussian", "gibbs", 100, 40_000, 200, more={"preprocess": [{"step": "components", "keep": 50}]}
    ),
    "many-sizes": Case("gaussian", "gibbs", 10_000, 12, 2000, then=(("selection", {"validate_search": False}),)),
    "cox": Case("cox", "gibbs", 4000, 10, 400, then=(LOO, SEARCH)),
    "tall-cox": Case("cox", "stan", 50_000, 80, 20),
    "ordinal": Case("ordinal", "gibbs", 300, 3, 20_000, classes=40),
    "tall-ordinal": Case("ordinal", "stan", 40_000, 150, 20),
    "multinomial": Case("multinomial", "gibbs", 40, 3000, 400, classes=5, then=(searched_folds("gibbs", 100),)),
    "tall-multinomial": Case("multinomial", "stan", 30_000, 150, 20, classes=3),
    "intercepts": Case("gaussian", "gibbs", 8000, 5, 6000, levels=4000, then=(kfold("gibbs"),)),
    "tall-intercepts": Case("negative_binomial", "stan", 40_000, 120, 20, levels=4000),
}


class Watch(threading.Thread):
    """The most that a job's process has held, with its samplers if they are processes."""

    def __init__(self, service: int) -> None:
        super().__init__(daemon=True)
        self._service, self._done, self.peak = service, threading.Event(), 0

    def run(self) -> None:
        launchers: list[int] = []
        while not self._done.wait(0.02):
            with suppress(OSError, psutil.Error):
                launchers = launchers or self._launchers()
                for job in (child for each in launchers for child in _children(each)):
                    own, samplers = _status(job), sum(_status(each).get("VmHWM", 0) for each in _children(job))
                    self.peak = max(self.peak, own.get("VmHWM", 0), own.get("VmRSS", 0) + samplers)

    def _launchers(self) -> list[int]:
        found = [
            each
            for each in psutil.Process(self._service).children(True)
            if "sparsefit_workers.running" in each.cmdline()
        ]
        return [each.pid for each in found if each.parent() not in found]

    def stop(self) -> int:
        self._done.set()
        self.join()
        return self.peak


def _children(pid: int) -> list[int]:
    return [int(word) for file in Path(f"/proc/{pid}/task").glob("*/children") for word in file.read_text().split()]


def _status(pid: int) -> dict[str, int]:
    lines = (line.split() for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return {words[0].rstrip(":"): 1024 * int(words[1]) for words in lines if words[-1] == "kB"}


def measure(live: LiveService, request: Json, kind: str) -> tuple[Json, int]:
    job = live.submit(request, f"/v1/{kind}s")
    (watch := Watch(live.process.pid)).start()
    job = live.wait(job)
    assert job["status"] == "succeeded", job["error"]
    return job, watch.stop()


def judge(name: str, kind: str, case: Case, peak: int, estimate: int) -> bool:
    passed = (estimate / 2 if estimate >= LARGE else 1) <= peak <= estimate
    shape = f"{case.family}, {case.engine}, {case.rows:,} × {case.columns:,}, {case.draws:,} draws"
    figures = f"peak {peak / 1e6:5,.0f} MB, estimate {estimate / 1e6:5,.0f} MB, {peak / estimate:.2f}"
    print(f"{name:<19}{kind:<11}{shape:<52}{figures}{'' if passed else '  FAILED'}", flush=True)
    return passed


def check(live: LiveService, name: str, case: Case) -> list[bool]:
    table, fields = simulate(case.family, case.rows, case.columns, case.classes, case.levels)
    fields |= case.more | {"sampler": short(case.engine, case.draws)}
    model = prepare(table, FitSpec(**fields))
    write_table(table, file := io.BytesIO())
    dataset = live.upload(file.getvalue())["id"]
    fit, peak = measure(live, fields | {"dataset": dataset}, "fit")
    passed = [judge(name, "fit", case, peak, fit_memory(Size.of(model), model.spec.sampler, CORES))]
    for kind, request in case.then:
        job, peak = measure(live, request | {"fit": fit["id"]}, kind)
        spec = ValidationSpec if kind == "validation" else SelectionSpec
        settled = spec(**{name: job["spec"][name] for name in spec.model_fields})
        passed.append(judge(name, kind, case, peak, assessment_memory(model, settled, CORES)))
    live.client.delete(fit["links"]["self"])
    live.client.delete(f"/v1/datasets/{dataset}")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(GRID)}")
    parser.add_argument("--runtime", choices=("embedded", "cmdstan"), default="embedded")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(GRID):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        # An estimate is for one fold at a time. With its memory shared among so many, the worker runs no more.
        live = LiveService(Path(folder), worker_cores=CORES, workers_on_machine=1000, stan_runtime=arguments.runtime)
        try:
            passed = [each for name in arguments.names or GRID for each in check(live, name, GRID[name])]
        finally:
            live.stop()
    print(f"{sum(passed)} of {len(passed)} jobs were within their bounds.")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
