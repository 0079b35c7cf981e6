"""§4.2: held-out prediction on the microarray sets, over random 80/20 splits, against the lasso."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.lasso import lasso_probabilities
from checks.paper.lab import Lab, Trial, as_csv
from checks.paper.microarrays import PRIORS, SETS, load
from checks.paper.page import POSTERIOR_COLOUR, Section, panels, table, with_error
from checks.paper.sizes import Size
from service.cli.client import Client, Json
from sparsefit.arrays import Array, Index

WITH_STAN = ("ovarian", "colon")


def _split(n: int, seed: int) -> tuple[Index, Index]:
    order = np.random.default_rng(seed).permutation(n)
    return order[round(n / 5) :], order[: round(n / 5)]


def _read(held_out: bytes, client: Client, job: Json) -> Json:
    rows = client.post(f"/v1/fits/{job['id']}/predictions", {"dataset": client.upload(held_out)["id"]})["predictions"]
    return {"mlpd": float(np.mean([row["log_density"] for row in rows]))}


def _trials(x: Array, y: Array, splits: int, sampler: Json) -> Iterator[Trial]:
    """Each prior within each split."""
    for seed in range(splits):
        train, test = (as_csv(x[rows], y[rows]) for rows in _split(y.size, seed))
        for prior in PRIORS.values():
            request = {"family": "binomial", "prior": prior, "sampler": sampler | {"seed": seed}}
            yield Trial(train, request, partial(_read, test))


def _lasso(x: Array, y: Array, count: int) -> list[float]:
    splits = [_split(y.size, seed) for seed in range(count)]
    chances = lasso_probabilities(x, y, splits, 1)
    return [
        float(np.log(np.where(y[test] == 1, p, 1 - p)).mean()) for (_, test), p in zip(splits, chances, strict=True)
    ]


def _by_prior(fits: list[Json], field: str) -> np.ndarray:
    return np.array([fit[field] for fit in fits]).reshape(-1, len(PRIORS)).T


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    figure, (axes,) = panels(1, len(SETS), sharey=True)
    density, gain, seconds, divergent = [], [], [], []
    for name, panel in zip(SETS, axes, strict=True):
        x, y = load(data, name)
        lasso = np.array(lab.remembered(["lasso", float(x.sum()), size.splits], partial(_lasso, x, y, size.splits)))
        fits = lab.run(_trials(x, y, size.splits, size.volume_gibbs))
        mlpd = _by_prior(fits, "mlpd")
        density.append((name.title(), *map(with_error, mlpd), with_error(lasso)))
        gain.append((name.title(), *map(with_error, mlpd - lasso), with_error(mlpd[3] - mlpd[2])))
        seconds.append((f"{name.title()}, Gibbs", *(f"{row.mean():.1f}" for row in _by_prior(fits, "seconds"))))
        if name in WITH_STAN:
            fits = lab.run(_trials(x, y, size.stan_splits, size.volume_stan))
            shares = 100 * _by_prior(fits, "divergences") / (size.volume_stan["chains"] * size.volume_stan["draws"])
            divergent.append((name.title(), *(with_error(row, 1) for row in shares)))
            seconds.append((f"{name.title()}, Stan", *(f"{row.mean():.1f}" for row in _by_prior(fits, "seconds"))))
        error = (mlpd - lasso).std(axis=1, ddof=1) / np.sqrt(size.splits)
        panel.errorbar((mlpd - lasso).mean(axis=1), list(PRIORS), xerr=error, fmt="o", color=POSTERIOR_COLOUR)
        panel.axvline(0, color="black", ls=":")
        panel.set(title=name.title(), xlabel="MLPD less the lasso's", ylim=(3.5, -0.5))
    tables = [
        table(("MLPD", *PRIORS, "lasso"), density),
        table(("Less the lasso's, paired", *PRIORS, "regularized less horseshoe, at τ₀"), gain),
        table(("Divergent draws, %", *PRIORS), divergent),
        table(("Seconds per fit", *PRIORS), seconds),
    ]
    return Section(tables, figure)
