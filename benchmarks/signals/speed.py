"""The time and memory of `Fit.signals` on stored fits, which read their draws from files as the service does."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.format import open_memmap

import sparsefit
from sparsefit.results.fit import Fit
from sparsefit.results.signals.activity import Scales, p_active
from sparsefit.results.signals.answer import find_signals
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.correlations import correlate
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.stored_draws import StoredPosterior

ROWS, COLUMNS, SHAPE = 500, 60_000, (4, 1000)
BLOCK = 50  # neighbouring columns, with correlation 0.7
SET_SIZES = (1, 2, 4, 8, 16, 32)


def leukemia(data: Path) -> None:
    sampler = {"engine": "gibbs", "seed": 1}
    fit = sparsefit.fit(data / "leukemia.csv.gz", target="y", family="binomial", prior={"p0": 3}, sampler=sampler)
    print(f"Leukemia: {fit.signals()}")
    with tempfile.TemporaryDirectory() as name:
        fit.write_files(Path(name))

        def stored() -> Fit:
            return Fit.from_files(_opener(name))

        _measure("signals", lambda: stored().signals())
        _measure("with a threshold", lambda: stored().signals(threshold=0.5))
        _measure("p_active and correlations, once", lambda: Basis.of(fit.model.design, stored().posterior))


def widest() -> None:
    """No sampler runs. Draws are the horseshoe's near zero, and each planted effect moves among a block's columns."""
    rng, size = np.random.default_rng(0), SHAPE[0] * SHAPE[1]
    shared = np.repeat(rng.standard_normal((COLUMNS // BLOCK, ROWS)), BLOCK, axis=0)
    x = (np.sqrt(0.7) * shared + np.sqrt(0.3) * rng.standard_normal((COLUMNS, ROWS))).T
    scales = Scales(np.full(size, 2.0), np.full(COLUMNS, float(ROWS)), np.ones(COLUMNS))
    names = [f"g{j}" for j in range(COLUMNS)]
    with tempfile.TemporaryDirectory() as name:
        _write_draws(rng, Path(name, "beta.npy"))
        draws = StoredPosterior(_opener(name), gamma=np.empty((*SHAPE, 0)), shrinkage=np.empty(COLUMNS))

        def prepare() -> Basis:
            shares = p_active(draws, scales)
            return Basis(scales, shares, correlate(x, np.ones(ROWS), shares))

        basis = prepare()
        found = find_signals(draws, names, basis, SignalsSpec(), "ok")["signals"]
        print(f"Synthetic {ROWS} × {COLUMNS:,}: sets of {sorted(each['size'] for each in found)} for {SET_SIZES}")
        _measure("signals", lambda: find_signals(draws, names, basis, SignalsSpec(), "ok"))
        _measure("with a threshold", lambda: find_signals(draws, names, basis, SignalsSpec(threshold=0.2), "ok"))
        _measure("p_active and correlations, once", prepare)


def _opener(folder: str) -> Callable[[str], BinaryIO]:
    def open_file(name: str) -> BinaryIO:
        return Path(folder, name).open("rb")

    return open_file


def _write_draws(rng: np.random.Generator, path: Path) -> None:
    size, error = SHAPE[0] * SHAPE[1], 2 / np.sqrt(ROWS)
    beta = open_memmap(path, "w+", float, (COLUMNS, *SHAPE)).reshape(COLUMNS, size)
    for start in range(0, COLUMNS, 1000):
        odds = (20 / COLUMNS * rng.standard_cauchy((1000, size))) ** 2  # (1 − κ)/κ, for an m_eff of about 20
        beta[start : start + 1000] = error * np.sqrt(odds / (1 + odds)) * rng.standard_normal((1000, size))
    for k, members in enumerate(SET_SIZES):
        beta[k * 100 * BLOCK + rng.integers(members, size=size), np.arange(size)] = rng.normal(1, error, size)


def _measure(what: str, call: Callable[[], object]) -> None:
    cpu, wall = time.process_time(), time.perf_counter()
    call()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"  {what}: {cpu:.2f} CPU seconds, {wall:.2f} on the clock, {peak / 1e6:.0f} MB at the peak", flush=True)
