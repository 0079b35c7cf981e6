"""The share of the search for missed modes in one simulated fit of 500 × 60,000: `python -m benchmarks.pairs`."""

import resource
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.special import expit

import sparsefit
from sparsefit.blas import one_blas_thread
from sparsefit.data import Table
from sparsefit.engines.gibbs import warm_up
from sparsefit.engines.missed_modes import find_missed_modes


def main(n: int = 500, d: int = 60_000) -> None:
    """Columns come in modules of 20 that are correlated by 0.7, which fills the list of neighbours."""
    rng = np.random.default_rng(0)
    cells = rng.standard_normal((d + 1, n))
    cells[1:] += 1.5 * np.repeat(rng.standard_normal((d // 20, n)), 20, axis=0)
    cells[0] = rng.binomial(1, expit(cells[[1, 101, 201]].sum(axis=0)))
    table = Table(("y", *(f"x{j}" for j in range(d))), cells.T)
    warm_up()
    started = time.process_time()
    fit = sparsefit.fit(table, target="y", family="binomial", prior={"p0": 3}, sampler={"engine": "gibbs", "seed": 1})
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024

    def search() -> float:
        started = time.process_time()
        with one_blas_thread():  # a copy of the design has not yet listed its neighbours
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


if __name__ == "__main__":
    main()
