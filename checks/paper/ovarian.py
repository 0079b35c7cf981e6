"""§4.2: prior and posterior τ and m_eff on the Ovarian data."""

from functools import partial
from pathlib import Path

import numpy as np

from checks.paper.lab import Lab, Trial, as_csv, coefficients, draws
from checks.paper.microarrays import PRIORS, load
from checks.paper.page import POSTERIOR_COLOUR, PRIOR_COLOUR, Section, interval, number, panels, table
from checks.paper.sizes import Size
from sparsefit.client.connection import Connection, Json


def _read(client: Connection, job: Json) -> Json:
    return draws(client, job, ["tau", "m_eff"]) | {"mean": coefficients(client, job, "mean_std")}


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    x, y = load(data, "ovarian")
    sampler = size.ovarian_gibbs | {"seed": 1}
    requests = ({"family": "binomial", "prior": prior, "sampler": sampler} for prior in PRIORS.values())
    fits = lab.run(Trial(as_csv(x, y), request, _read) for request in requests)
    figure, axes = panels(3, 4)
    rows = []
    for (name, spec), fit, column in zip(PRIORS.items(), fits, axes.T, strict=True):
        request = {"n": y.size, "d": x.shape[1], "family": "binomial", "mean_y": y.mean(), "prior": spec}
        request |= {"draws": size.prior_draws, "seed": 1}
        prior = lab.remembered(request, partial(lab.client.post, "/v1/priors/m_eff", request))
        pairs = {"τ": (prior["tau_draws"], fit["tau"]), "m_eff": (prior["draws"], fit["m_eff"])}
        for (label, pair), panel in zip(pairs.items(), column, strict=False):
            logs = [np.log10(np.maximum(values, 1e-12)) for values in pair]
            limits = np.quantile(np.concatenate(logs), (0.002, 0.998))
            for values, colour, which in zip(
                logs, (PRIOR_COLOUR, POSTERIOR_COLOUR), ("prior", "posterior"), strict=True
            ):
                panel.hist(values, 40, range=limits, density=True, alpha=0.7, color=colour, label=which)
            panel.set(xlabel=f"log₁₀ {label}", yticks=[])
        size_of_mean = np.abs(fit["mean"])
        column[0].set_title(name)
        column[2].vlines(np.arange(size_of_mean.size) + 1, 0, size_of_mean, color=POSTERIOR_COLOUR, lw=1)
        column[2].set(xlabel="gene", ylabel="|posterior mean|")
        largest = f"{number(size_of_mean.max())} (g{size_of_mean.argmax() + 1})"
        rows.append((name, *(interval(values) for pair in pairs.values() for values in pair), largest, fit["verdict"]))
    axes[1, 0].legend(frameon=False)
    header = ("Prior", "τ: prior", "τ: posterior", "m_eff: prior", "m_eff: posterior", "Largest mean", "Verdict")
    return Section([table(header, rows)], figure)
