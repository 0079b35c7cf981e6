"""What a Gibbs fit of a wide table costs, beside a release without the pair move and the search for missed modes.

    python -m benchmarks.pairs --data DIR --release DIR [--seeds N] [--first-seed N] [--only NAME …]

The two versions fit each table in turn, on one thread. `widest` is the search's share of one simulated fit of
500 × 60,000, and needs no release.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import sparsefit
from sparsefit.arrays import Array
from sparsefit.data import Table
from sparsefit.engines.gibbs import warm_up
from sparsefit.engines.missed_modes import find_missed_modes

# The family, and the number of seeds.
TABLES = {
    "ovarian": ("binomial", 3),
    "colon": ("binomial", 3),
    "prostate": ("binomial", 2),
    "leukemia": ("binomial", 2),
    "srbct": ("binomial", 4),
    "sorlie": ("binomial", 5),
    "cervical": ("binomial", 5),
    "riboflavin": ("gaussian", 7),
    "n3finemapping": ("gaussian", 3),
    "voice": ("binomial", 2),
    "yarn": ("gaussian", 1),
}
WARMUP = 1000

Fitter = Callable[[Path, dict[str, Any]], dict[str, Any]]


def spec(family: str, **sampler: int) -> dict[str, Any]:
    return {"target": "y", "family": family, "prior": {"p0": 3}, "sampler": {"engine": "gibbs", **sampler}}


def table_file(name: str, data: Path, scratch: Path) -> Path:
    """Three tables have a target or a layout that the release cannot fit. They are rewritten with a binary target."""
    if name == "srbct":
        frame = pd.read_csv(data / "srbct.csv.gz")
        frame["y"] = (frame["y"] == "EWS").astype(int)
    elif name == "sorlie":
        frame = pd.read_csv(data / "sorlie.csv.gz").drop(columns="y").rename(columns={"event": "y"})
    elif name == "cervical":
        counts = pd.read_csv(data / "cervical_counts.tsv", sep="\t", index_col=0)
        kinds = pd.read_csv(data / "cervical_samples.csv", index_col="sample")["y"]
        frame = np.log2(1 + 1e6 * counts / counts.sum()).T.assign(y=(kinds != "normal").astype(int))
    else:
        return data / ("yarn.csv" if name == "yarn" else f"{name}.csv.gz")
    frame.to_csv(scratch / f"{name}.csv", index=False)
    return scratch / f"{name}.csv"


@contextmanager
def version_in(folder: Path) -> Iterator[Fitter]:
    """A process that fits with the sparsefit in this folder."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("pairs_fits.py"))]
    settings = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=settings) as child:

        def fit(path: Path, fields: dict[str, Any]) -> dict[str, Any]:
            assert child.stdin and child.stdout
            print(json.dumps({"path": str(path), "spec": fields}), file=child.stdin, flush=True)
            if not (line := child.stdout.readline()):
                sys.exit(f"The sparsefit in {folder} could not fit {path}.")
            answer: dict[str, Any] = json.loads(line)
            if not Path(answer["package"]).is_relative_to(folder):
                sys.exit(f"{folder} holds no sparsefit. Give `--release` the top folder of a checkout.")
            return answer

        yield fit


def ratio(values: Array) -> str:
    """Of the means of the two columns, with its standard error over the rows by the delta method."""
    now, before = values.T
    estimate = now.mean() / before.mean()
    if now.size == 1:
        return f"{estimate:.2f}"
    return f"{estimate:.2f} ± {np.std(now - estimate * before, ddof=1) / before.mean() / np.sqrt(now.size):.2f}"


def compare(name: str, path: Path, versions: tuple[Fitter, Fitter], seeds: range) -> None:
    """A run stops when it has converged, so its length varies with the seed."""
    family = TABLES[name][0]
    for fit in versions:  # compiles, and imports what a fit needs
        fit(path, spec(family, seed=0, warmup=20, draws=20, max_sweeps=20))
    seconds, sweeps, ok = np.zeros((3, len(seeds), 2))
    for row, seed in enumerate(seeds):
        for side in (seed % 2, 1 - seed % 2):
            answer = versions[side](path, spec(family, seed=seed, warmup=WARMUP))
            seconds[row, side], ok[row, side] = answer["seconds"], answer["ok"]
            sweeps[row, side] = WARMUP + answer["sweeps"]
        print(f"  seed {seed}: CPU s {seconds[row].round(1)}, sweeps {sweeps[row]}, ok {ok[row]}", file=sys.stderr)
    print(
        f"{name}: {seconds[:, 0].mean():.1f} CPU s now, {seconds[:, 1].mean():.1f} in the release; ratio "
        f"{ratio(seconds)}, in {ratio(sweeps)} times the sweeps; "
        f"ok {ok[:, 0].sum():.0f} and {ok[:, 1].sum():.0f} of {len(seeds)}",
        flush=True,
    )


def widest(n: int = 500, d: int = 60_000) -> None:
    """Columns come in modules of 20 that are correlated by 0.7, which fills the list of neighbours."""
    rng = np.random.default_rng(0)
    cells = rng.standard_normal((d + 1, n))
    cells[1:] += 1.5 * np.repeat(rng.standard_normal((d // 20, n)), 20, axis=0)
    cells[0] = rng.binomial(1, expit(cells[[1, 101, 201]].sum(axis=0)))
    table = Table(("y", *(f"x{j}" for j in range(d))), cells.T)
    warm_up()
    started = time.process_time()
    fit = sparsefit.fit(table, **spec("binomial", seed=1))
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024

    def search() -> float:
        started = time.process_time()
        with threadpool_limits(1):  # a copy of the design has not yet listed its neighbours
            find_missed_modes(replace(fit.model.design), fit.model.prior, fit.posterior)
        return time.process_time() - started

    took = search()
    tracemalloc.start()
    search()
    memory = tracemalloc.get_traced_memory()[1]
    print(
        f"{n} × {d:,}: the search takes {took:.1f} of the fit's {seconds:.0f} CPU s ({took / seconds:.1%}), and "
        f"{memory / 1e6:.0f} of its {peak / 1e6:,.0f} MB ({memory / peak:.1%}); verdict {fit.result['verdict']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of the tables")
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--seeds", type=int, help="how many, in place of each table's own number")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--only", nargs="+", choices=[*TABLES, "widest"], default=[*TABLES, "widest"])
    given = parser.parse_args()
    if names := [name for name in given.only if name in TABLES]:
        if not (given.data and given.release):
            parser.error("the real tables need --data and --release")
        with (
            version_in(Path(__file__).resolve().parents[1]) as now,
            version_in(given.release.resolve()) as before,
            tempfile.TemporaryDirectory() as scratch,
        ):
            for name in names:
                seeds = range(given.first_seed, given.first_seed + (given.seeds or TABLES[name][1]))
                compare(name, table_file(name, given.data, Path(scratch)), (now, before), seeds)
    if "widest" in given.only:
        widest()


if __name__ == "__main__":
    main()
