"""Plants two correlated predictors that explain a target only together, and sees who finds them.

Gibbs fits each whole table with its defaults. Two samplers without the pair move then show whether a miss is reported:
short Gibbs chains on the whole table, and short Stan chains on its first columns.

    python -m checks.planted_pairs --data DIR [--only TEXT]
"""

import argparse
import json
import sys
import time
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import optimize, stats
from scipy.special import expit

import sparsefit
from sparsefit.arrays import Array
from sparsefit.data import Table

P0 = 3
SOURCES = ("noise", "wide noise", "riboflavin", "colon")
EFFECTS = {"gaussian": 2.0, "binomial": 6.0, "poisson": 0.7}  # the sd of η; Gaussian noise has sd 1
CORRELATIONS = (0.9, -0.9, 0.97, -0.97, 0.995, -0.995)
STAN_COLUMNS = 150
DOMINANT = float(np.log(100))


@dataclass(frozen=True)
class Planted:
    family: str
    x: Array  # standardized; the pair is first
    y: Array

    def fit(self, **sampler: Any) -> sparsefit.Fit:
        names = ("y", *(f"x{j + 1}" for j in range(self.x.shape[1])))
        table = Table(names, np.asfortranarray(np.column_stack([self.y, self.x])))
        return sparsefit.fit(table, target="y", family=self.family, prior={"p0": P0}, sampler={"seed": 1} | sampler)


def with_pair(x: Array, correlation: float, rng: np.random.Generator) -> Array:
    """Standardized noise whose first two columns have about this correlation."""
    x[:, 1] = correlation * x[:, 0] + np.sqrt(1 - correlation**2) * rng.normal(size=len(x))
    return stats.zscore(x)


def real_pair_first(x: Array, correlation: float, rng: np.random.Generator) -> Array:
    """The table's own columns, shuffled, behind one of the five pairs that come closest to this correlation."""
    x = stats.zscore(x)
    correlations = np.triu(x.T @ x / len(x), 1)
    distance = np.where(correlations > 0.999, np.inf, np.abs(correlations - abs(correlation)))
    pair = np.unravel_index(rng.choice(np.argpartition(distance, 5, axis=None)[:5]), distance.shape)
    x = x[:, [*pair, *rng.permutation(np.delete(np.arange(x.shape[1]), pair))]]
    x[:, 1] *= np.sign(correlation)
    return x


def plant(family: str, x: Array, rng: np.random.Generator, effect: float | None = None) -> Planted:
    eta = (effect or EFFECTS[family]) * stats.zscore(x[:, 0] - np.sign(x[:, 0] @ x[:, 1]) * x[:, 1])
    if family == "gaussian":
        return Planted(family, x, stats.zscore(rng.normal(eta)))
    return Planted(family, x, rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(1.5 + eta)))


def log_odds_of_the_pair(table: Planted) -> float:
    """Against the best of no predictor and of up to four that are added one at a time.

    Each model's evidence is Laplace's approximation, with τ at τ₀ and the prior's density found by simulation. Nothing
    of the engines or of their search is used.
    """
    x, y, (n, d), rng = table.x, table.y, table.x.shape, np.random.default_rng(0)
    mean = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}[table.family]
    local, slab = np.tan(np.pi / 2 * stats.norm.cdf(rng.normal(2.5, 1.5, 4000))), 16 / rng.chisquare(4, 4000)
    quantile = stats.norm.ppf(np.clip(np.arctan(local) * 2 / np.pi, 1e-15, 1 - 1e-15))
    importance = stats.norm.pdf(quantile) / stats.norm.pdf(quantile, 2.5, 1.5)  # large scales are oversampled

    def evidence(columns: list[int]) -> tuple[float, Array]:
        z = np.column_stack([np.ones(n), x[:, columns]])

        def log_lik(theta: Array) -> float:
            eta = z @ theta
            if table.family == "gaussian":
                return float(-n / 2 * np.log(np.mean((y - eta) ** 2)))
            return float(y @ eta - (np.logaddexp(0, eta) if table.family == "binomial" else np.exp(eta)).sum())

        with np.errstate(all="ignore"):
            theta = optimize.minimize(
                lambda t: 2.5 * np.log1p(t[1:] ** 2 / 16).sum() - log_lik(t), np.zeros(z.shape[1])
            ).x
        mu = mean(z @ theta)
        weight = {"gaussian": np.full(n, 1 / np.mean((y - mu) ** 2)), "binomial": mu * (1 - mu), "poisson": mu}[
            table.family
        ]
        typical = {"gaussian": weight[0], "binomial": y.mean() * (1 - y.mean()), "poisson": y.mean()}[table.family]
        sd = (1 / (P0 / (d - P0) / np.sqrt(n * typical) * local) ** 2 + 1 / slab) ** -0.5
        sd = np.maximum(sd, 2 / np.sqrt(n * typical))  # Laplace's method cannot resolve the spike
        prior = sum(np.log(np.mean(importance * stats.norm.pdf(b, 0, sd))) for b in theta[1:])
        volume = len(theta) * np.log(2 * np.pi) - np.linalg.slogdet((z.T * weight) @ z + np.eye(len(theta)) / 25)[1]
        return log_lik(theta) + prior + volume / 2, y - mu

    chosen: list[int] = []
    best, residual = evidence(chosen)
    for _ in range(4):
        chosen.append(2 + int(np.abs(residual @ x[:, 2:]).argmax()))
        value, residual = evidence(chosen)
        best = max(best, value)
    return evidence([0, 1])[0] - best


def found(fit: sparsefit.Fit, table: Planted) -> bool:
    """Whether the two, or close copies of them, carry at least half of the contrast that the fit would need."""
    x = table.x
    contrast = stats.zscore(x[:, 0] - np.sign(x[:, 0] @ x[:, 1]) * x[:, 1])
    beta = fit.posterior.beta.mean(axis=(0, 1))
    copies = np.abs(x.T @ x[:, :2] / len(x)).max(axis=1) > max(0.97, abs(x[:, 0] @ x[:, 1] / len(x)) - 1e-9)
    return bool(contrast @ x[:, copies] @ beta[copies] > 0.5 * max(contrast @ x @ beta, 0.25 * len(x)))


def outcome(fit: sparsefit.Fit, table: Planted) -> dict[str, Any]:
    return {
        "found": found(fit, table),
        "verdict": fit.result["verdict"],
        "reported": bool(fit.diagnostics["missed_modes"]),
    }


def run_table(source: str, family: str, correlation: float, data: Path, seed: int) -> dict[str, Any]:
    rng, started = np.random.default_rng(seed), time.process_time()
    if "noise" in source:
        shape = 250 if family == "binomial" else 100, 1500 if source == "wide noise" else STAN_COLUMNS
        x = with_pair(rng.normal(size=shape), correlation, rng)
    else:
        real = sparsefit.read_table(data / f"{source}.csv.gz")
        x = real_pair_first(np.delete(real.values, real.positions["y"], axis=1), correlation, rng)
    table = plant(family, x, rng)
    narrow = Planted(family, x[:, :STAN_COLUMNS], table.y)
    row: dict[str, Any] = {"r": round(x[:, 0] @ x[:, 1] / len(x), 3)}
    odds, narrow_odds = log_odds_of_the_pair(table), log_odds_of_the_pair(narrow)
    row["log_odds"] = round(odds, 1), round(narrow_odds, 1)
    if odds > DOMINANT:
        row["gibbs"] = outcome(table.fit(engine="gibbs"), table)
        with patch("sparsefit.engines.gibbs.run.screen_pairs"):
            row["gibbs without the move"] = outcome(
                table.fit(engine="gibbs", warmup=200, draws=200, max_sweeps=200), table
            )
    if narrow_odds > DOMINANT:
        row["stan"] = outcome(narrow.fit(engine="stan", chains=2, warmup=200, draws=200, adapt_delta=0.9), narrow)
    return row | {"seconds": round(time.process_time() - started)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of riboflavin.csv.gz and colon.csv.gz")
    parser.add_argument("--only", default="", help="tables whose label holds this text")
    parser.add_argument("--seed", type=int, default=0)
    given, counts = parser.parse_args(), Counter[str]()
    for number, (source, family, correlation) in enumerate(product(SOURCES, EFFECTS, CORRELATIONS)):
        if given.only not in (label := f"{source} {family} {correlation}"):
            continue
        row = run_table(source, family, correlation, given.data, 1000 * given.seed + number)
        print(label, json.dumps(row), flush=True)
        counts["tables"] += 1
        for sampler in ("gibbs", "gibbs without the move", "stan"):
            if result := row.get(sampler):
                ok = result["verdict"] == "ok"
                counts[f"{sampler}: fits"] += 1
                counts[f"{sampler}: found"] += result["found"]
                counts[f"{sampler}: found with ok"] += result["found"] and ok
                counts[f"{sampler}: missed and reported"] += not result["found"] and result["reported"]
                counts["missed with ok"] += ok and not result["found"]
    print(*(f"{count:4} {name}" for name, count in sorted(counts.items())), sep="\n")
    return int(counts["missed with ok"] > 0 or counts["gibbs: found with ok"] < 0.95 * counts["gibbs: fits"])


if __name__ == "__main__":
    sys.exit(main())
