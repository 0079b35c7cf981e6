"""§4.2: held-out prediction on the microarray sets, over random 80/20 splits, against the lasso."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.lasso import RULES, lasso_fits
from checks.paper.lab import Lab, Trial, as_csv
from checks.paper.microarrays import PRIORS, SETS, load
from checks.paper.page import POSTERIOR_COLOUR, Section, panels, table, with_error
from checks.paper.sizes import Size
from sparsefit.arrays import Array, Index
from sparsefit.client.connection import Connection, Json

WITH_STAN = ("ovarian", "colon")


def _split(n: int, seed: int) -> tuple[Index, Index]:
    order = np.random.default_rng(seed).permutation(n)
    return order[round(n / 5) :], order[: round(n / 5)]


def _read(held_out: bytes, client: Connection, job: Json) -> Json:
    rows = client.post(f"/v1/fits/{job['id']}/predictions", {"dataset": client.upload(held_out)["id"]})["predictions"]
    return {"mlpd": float(np.mean([row["log_density"] for row in rows]))}


def _trials(x: Array, y: Array, splits: int, sampler: Json) -> Iterator[Trial]:
    """Each prior within each split."""
    for seed in range(splits):
        train, test = (as_csv(x[rows], y[rows]) for rows in _split(y.size, seed))
        for prior in PRIORS.values():
            request = {"family": "binomial", "prior": prior, "sampler": sampler | {"seed": seed}}
            yield Trial(train, request, partial(_read, test))


def _lasso(x: Array, y: Array, count: int) -> list[list[float]]:
    """The MLPD of each split, under each rule for the penalty."""
    splits = [_split(y.size, seed) for seed in range(count)]
    fits = list(zip(lasso_fits(x, y, splits, 1), (y[test] for _, test in splits), strict=True))
    return [
        [float(np.log(np.abs(1 - labels - fit[rule]["probability"])).mean()) for fit, labels in fits] for rule in RULES
    ]


def _by_prior(fits: list[Json], field: str) -> np.ndarray:
    return np.array([fit[field] for fit in fits]).reshape(-1, len(PRIORS)).T


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    figure, (axes,) = panels(1, len(SETS), sharex=True, sharey=True)
    density, gain, seconds, divergent = [], [], [], []
    for name, panel in zip(SETS, axes, strict=True):
        x, y = load(data, name)
        lassos = np.array(lab.remembered([RULES, float(x.sum()), size.splits], partial(_lasso, x, y, size.splits)))
        fits = lab.run(_trials(x, y, size.splits, size.volume_gibbs))
        mlpd = _by_prior(fits, "mlpd")
        density.append((name.title(), *map(with_error, [*mlpd, *lassos])))
        gain.append((name.title(), *map(with_error, [*(mlpd[2:] - mlpd[:2]), mlpd[3] - mlpd[2], *(mlpd[3] - lassos)])))
        if name in WITH_STAN:
            fits = lab.run(_trials(x, y, size.stan_splits, size.volume_stan))
            shares = 100 * _by_prior(fits, "divergences") / (size.volume_stan["chains"] * size.volume_stan["draws"])
            between_engines = with_error(_by_prior(fits, "mlpd")[3] - mlpd[3, : size.stan_splits])
            divergent.append((name.title(), *(with_error(row, 1) for row in shares), between_engines))
            seconds.append((f"{name.title()}, Stan", *(f"{row.mean():.1f}" for row in _by_prior(fits, "seconds"))))
        error = mlpd.std(axis=1, ddof=1) / np.sqrt(size.splits)
        panel.errorbar(mlpd.mean(axis=1), list(PRIORS), xerr=error, fmt="o", color=POSTERIOR_COLOUR)
        for rule, lasso, style in zip(RULES, lassos, (":", "--"), strict=True):
            panel.axvline(lasso.mean(), color="black", ls=style, lw=1, label=f"lasso, {rule}")
        panel.set(title=name.title(), xlabel="MLPD", ylim=(3.5, -0.5))
    axes[0].legend(frameon=False, loc="lower left", fontsize=7)
    gains = ("horseshoe: τ₀ minus scale 1", "regularized: τ₀ minus scale 1", "τ₀: regularized minus horseshoe")
    tables = [
        table(("MLPD", *PRIORS, *(f"lasso, `{rule}`" for rule in RULES)), density),
        table(("Paired differences", *gains, *(f"regularized, τ₀ minus `{rule}`" for rule in RULES)), gain),
        table(("Divergent draws, %", *PRIORS, "MLPD of regularized, τ₀: Stan minus Gibbs"), divergent),
        table(("Seconds per fit", *PRIORS), seconds),
    ]
    return Section(tables, figure)
