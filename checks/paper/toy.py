"""§4.1.1: y = β + noise, with one signal in twenty of size A, under the plain horseshoe."""

from pathlib import Path

import numpy as np

from checks.paper.lab import Lab, Trial, as_csv, coefficients
from checks.paper.page import POSTERIOR_COLOUR, PRIOR_COLOUR, Section, panels, table, with_error
from checks.paper.sizes import Size
from sparsefit.arrays import Array
from sparsefit.client.connection import Connection, Json

SHARE = 1 / 20


def _read(client: Connection, job: Json) -> Json:
    summary = client.get(f"/v1/fits/{job['id']}/summary", top=1)["parameters"]
    return {
        "mean": coefficients(client, job, "mean"),
        "m_eff": summary["m_eff"]["mean"],
        "sigma": summary["sigma"]["q50"],
    }


def _truth(n: int, signal: float) -> Array:
    return np.where(np.arange(n) < SHARE * n, signal, 0.0)


def _trial(size: Size, signal: float, repeat: int, prior: Json, unit: float = 1) -> Trial:
    n = size.toy_rows
    y = unit * (_truth(n, signal) + np.random.default_rng(repeat).standard_normal(n))
    request = {
        "family": "gaussian",
        "standardize": False,
        "intercept": False,
        "prior": {"type": "horseshoe", "sigma": "jeffreys", **prior},
        "sampler": size.volume_gibbs | {"seed": repeat},
    }
    return Trial(as_csv(np.eye(n), y), request, _read)


def _errors(found: list[Json], signal: float, unit: float = 1) -> Array:
    means = np.array([fit["mean"] for fit in found]) / unit
    return ((means - _truth(means.shape[1], signal)) ** 2).mean(axis=1)


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    p0, repeats = SHARE * size.toy_rows, range(size.toy_repeats)
    priors: dict[str, Json] = {
        "τ ~ C⁺(0, 1)": {"global_scale": 1},
        "τ ~ C⁺(0, τ₀²)": {"p0": p0},
        "τ = τ₀": {"p0": p0, "global_dist": "fixed"},
    }
    figure, ((curves, *rescaled_panels),) = panels(1, 3)
    columns, sigmas = [], []
    for name, prior in priors.items():
        fits = {a: lab.run(_trial(size, a, repeat, prior) for repeat in repeats) for a in size.toy_signals}
        errors = np.array([_errors(found, a) for a, found in fits.items()])
        columns.append([with_error(row) for row in errors])
        sigmas.append(f"{np.median([fit['sigma'] for found in fits.values() for fit in found]):.2f}")
        spread = errors.std(axis=1, ddof=1) / np.sqrt(len(repeats))
        curves.errorbar(size.toy_signals, errors.mean(axis=1), spread, label=name, marker=".")
    curves.set(xlabel="signal A", ylabel="mean squared error", ylim=0)
    curves.legend(frameon=False, loc="lower center", ncols=3, fontsize=8, columnspacing=0.6)
    rows = [*zip(size.toy_signals, *columns, strict=True), ("median σ", *sigmas)]

    fixed = {
        "τ = p0/(D − p0)": {"global_scale": SHARE / (1 - SHARE), "global_dist": "fixed"},
        "τ = p0/(D − p0) · σ": priors["τ = τ₀"],
    }
    rescaled = []
    for (name, prior), panel in zip(fixed.items(), rescaled_panels, strict=True):
        for unit in (1, 0.1):
            found = lab.run(_trial(size, 10, repeat, prior, unit) for repeat in repeats)
            m_eff = with_error([fit["m_eff"] for fit in found], 1)
            rescaled.append((name, unit, with_error(_errors(found, 10, unit)), m_eff))
        truth = _truth(size.toy_rows, 10)
        panel.plot(0.1 * (truth + np.random.default_rng(0).standard_normal(truth.size)), "x", ms=3, color=PRIOR_COLOUR)
        panel.plot(found[0]["mean"], "k.", ms=3)
        panel.plot(0.1 * truth, color=POSTERIOR_COLOUR, lw=1)
        panel.set(title=f"y × 0.1, {name}", xlabel="coefficient", ylabel="y (grey), estimate (black)")
    header = ("A = 10", "y times", "Squared error, in the first unit", "m_eff")
    return Section([table(("A", *priors), rows), table(header, rescaled)], figure)
