"""How much of each experiment to run."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Size:
    prior_draws: int
    toy_rows: int
    toy_signals: tuple[int, ...]
    toy_repeats: int
    separable_repeats: int
    splits: int
    stan_splits: int
    separable_stan: dict[str, Any]
    ovarian_gibbs: dict[str, Any]
    volume_gibbs: dict[str, Any]  # enough for a posterior mean or a predictive density, not for a verdict of `ok`
    volume_stan: dict[str, Any]


def stan(chains: int, draws: int) -> dict[str, Any]:
    """Stan's defaults, as in the paper. A given `adapt_delta` also rules out a second attempt."""
    return {"chains": chains, "warmup": draws, "draws": draws, "adapt_delta": 0.8, "parametrization": "noncentered"}


def gibbs(chains: int, draws: int, target_ess: int, max_sweeps: int) -> dict[str, Any]:
    lengths = {"warmup": draws // 2, "draws": draws, "target_ess": target_ess, "max_sweeps": max_sweeps}
    return {"engine": "gibbs", "chains": chains, **lengths}


SIZES = {
    "tiny": Size(200, 40, (2, 6), 2, 1, 2, 1, stan(2, 30), gibbs(2, 50, 10, 200), gibbs(2, 30, 10, 100), stan(1, 20)),
    "quick": Size(
        2000,
        400,
        (1, 4, 6, 10),
        2,
        1,
        2,
        1,
        stan(4, 300),
        gibbs(4, 300, 100, 600),
        gibbs(2, 100, 20, 200),
        stan(2, 100),
    ),
    "page": Size(
        prior_draws=10_000,
        toy_rows=400,
        toy_signals=tuple(range(1, 11)),
        toy_repeats=10,
        separable_repeats=5,
        splits=10,
        stan_splits=2,
        separable_stan=stan(4, 1000),
        ovarian_gibbs=gibbs(4, 1000, 400, 8000),
        volume_gibbs=gibbs(2, 400, 50, 800),
        volume_stan=stan(2, 250),
    ),
}
