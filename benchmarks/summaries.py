"""The summary and diagnostics of many coefficients, beside ArviZ's of the same draws, each on one core."""

import argparse
import time

import numpy as np
from arviz_stats.base import array_stats

from sparsefit.arrays import Array
from sparsefit.results.summary import statistics
from sparsefit.results.threads import ONE_CORE


def sparse_draws(coefficients: int, seed: int = 1) -> Array:
    """(4, 1000, coefficients): heavy-tailed and autocorrelated, with some repeated draws, as a sampler's are."""
    rng = np.random.default_rng(seed)
    draws = rng.standard_t(2, (4, 1000, coefficients))
    memory = rng.beta(1, 4, coefficients)
    for t in range(1, 1000):
        draws[:, t] += memory * draws[:, t - 1]
        rejected = rng.random(4) < 0.01
        draws[rejected, t] = draws[rejected, t - 1]
    return draws


def with_arviz(draws: Array) -> dict[str, Array]:
    series = np.ascontiguousarray(draws.transpose(2, 0, 1))
    return {
        "mean": series.mean(axis=(1, 2)),
        "sd": series.std(axis=(1, 2), ddof=1),
        **dict(zip(("q5", "q50", "q95"), np.quantile(series, (0.05, 0.5, 0.95), axis=(1, 2)), strict=True)),
        "mcse_mean": array_stats.mcse(series, method="mean"),
        "rhat": array_stats.rhat(series),
        "ess_bulk": array_stats.ess(series, method="bulk"),
        "ess_tail": array_stats.ess(series, method="tail", prob=(0.05, 0.95)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coefficients", type=int, default=10_000)
    draws = sparse_draws(parser.parse_args().coefficients)
    statistics(draws[:, :, :1000], ONE_CORE)  # loads the kernel
    ours_seconds = theirs_seconds = difference = 0.0
    # The two sides take turns, so that other load on the machine falls on both.
    for part in np.array_split(draws, 10, axis=2):
        started = time.process_time()
        ours = statistics(part, ONE_CORE)
        between = time.process_time()
        theirs = with_arviz(part)
        ours_seconds += between - started
        theirs_seconds += time.process_time() - between
        difference = max(difference, *(np.abs(ours[name] / theirs[name] - 1).max() for name in theirs))
    print(f"{draws.shape[2]:,} coefficients × 4,000 draws, CPU seconds")
    print(f"sparsefit {ours_seconds:.2f}, ArviZ {theirs_seconds:.2f}: {theirs_seconds / ours_seconds:.1f} times faster")
    print(f"largest relative difference in any column: {difference:.1e}")


if __name__ == "__main__":
    main()
