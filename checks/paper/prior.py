"""§3.3: the prior of m_eff under four priors on τ, for n = 100, σ = 1 and p0 = 5."""

from functools import partial
from pathlib import Path

import numpy as np

from checks.paper.lab import Lab
from checks.paper.page import POSTERIOR_COLOUR, Section, interval, panels, table, with_error
from checks.paper.sizes import Size

PRIORS = {
    "τ = τ₀": {"p0": 5, "global_dist": "fixed"},
    "τ ~ N⁺(0, τ₀²)": {"p0": 5, "global_dist": "half_normal"},
    "τ ~ C⁺(0, τ₀²)": {"p0": 5},
    "τ ~ C⁺(0, 1)": {"global_scale": 1},
}


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    figure, axes = panels(2, 4)
    rows = []
    for d, row_of_panels in zip((10, 1000), axes, strict=True):
        for (name, prior), panel in zip(PRIORS.items(), row_of_panels, strict=True):
            request = {"n": 100, "d": d, "family": "gaussian", "sigma": 1, "draws": size.prior_draws, "seed": 1}
            request["prior"] = {"type": "horseshoe", **prior}
            m_eff = np.array(lab.remembered(request, partial(lab.client.post, "/v1/priors/m_eff", request))["draws"])
            shares = (f"{np.mean(event):.0%}" for event in (m_eff < 5, m_eff > d / 2))
            rows.append((f"{d:,}", name, with_error(m_eff, 2), interval(m_eff), *shares))
            panel.hist(m_eff, bins=50, range=(0, min(m_eff.max(), 20 * np.median(m_eff))), color=POSTERIOR_COLOUR)
            panel.set(title=f"D = {d:,}, {name}", xlabel="m_eff", yticks=[])
    return Section([table(("D", "Prior", "Mean", "Median (90%)", "Below p0", "Above D/2"), rows)], figure)
