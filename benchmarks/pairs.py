"""What the pair move and the search for missed modes cost.

    python -m benchmarks.pairs --data DIR [--seeds N] [--only NAME …]

Each wide table is fitted by Gibbs with both, and with neither, in turn. `widest` is one simulated fit of 500 × 60,000.
"""

import argparse
import resource
import time
import tracemalloc
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

import sparsefit
from sparsefit.data import Table
from sparsefit.engines.gibbs import warm_up
from sparsefit.engines.missed_modes import find_missed_modes

TABLES = {
    **dict.fromkeys(("ovarian", "colon", "prostate", "leukemia", "voice"), "binomial"),
    **dict.fromkeys(("riboflavin", "n3finemapping"), "gaussian"),
}


def timed_fit(table: Table, family: str, seed: int, *, pairs: bool = True) -> tuple[sparsefit.Fit, float]:
    with ExitStack() as stack:
        if not pairs:
            stack.enter_context(patch("sparsefit.engines.gibbs.run.screen_pairs"))
            stack.enter_context(patch("sparsefit.results.diagnostics.find_missed_modes", return_value=[]))
        started, sampler = time.process_time(), {"engine": "gibbs", "seed": seed}
        fit = sparsefit.fit(table, target="y", family=family, prior={"p0": 3}, sampler=sampler)
        return fit, time.process_time() - started


def compare(name: str, table: Table, seeds: int) -> None:
    """A run stops when it has converged, so its length varies with the draws. The time per sweep does not."""
    seconds, sweeps, ok = np.zeros((3, 2))
    for seed in range(1, seeds + 1):
        for side, pairs in enumerate((True, False)):
            fit, took = timed_fit(table, TABLES[name], seed, pairs=pairs)
            seconds[side] += took
            sweeps[side] += fit.spec.sampler.warmup + fit.diagnostics["attempts"][0]["sweeps"]
            ok[side] += fit.result["verdict"] == "ok"
    print(
        f"{name}: {seconds[0] / seeds:.1f} CPU s with, {seconds[1] / seeds:.1f} without; ratio "
        f"{seconds[0] / seconds[1]:.2f}, in {sweeps[0] / sweeps[1]:.2f} times the sweeps; "
        f"ok {ok[0]:.0f} and {ok[1]:.0f} of {seeds}",
        flush=True,
    )


def widest(n: int = 500, d: int = 60_000) -> None:
    """Columns come in modules of 20 that are correlated by 0.7, which fills the list of neighbours."""
    rng = np.random.default_rng(0)
    cells = rng.standard_normal((d + 1, n))
    cells[1:] += 1.5 * np.repeat(rng.standard_normal((d // 20, n)), 20, axis=0)
    cells[0] = rng.binomial(1, expit(cells[[1, 101, 201]].sum(axis=0)))
    fit, seconds = timed_fit(Table(("y", *(f"x{j}" for j in range(d))), cells.T), "binomial", 1)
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
    parser.add_argument("--data", type=Path, required=True, help="the folder of the tables")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=[*TABLES, "widest"], default=[*TABLES, "widest"])
    given = parser.parse_args()
    warm_up()
    for name in given.only:
        if name == "widest":
            widest()
        else:
            compare(name, sparsefit.read_table(given.data / f"{name}.csv.gz"), given.seeds)


if __name__ == "__main__":
    main()
