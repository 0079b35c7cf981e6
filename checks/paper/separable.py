"""§4.1.2: 30 rows that two of 100 predictors separate, sampled by Stan."""

from pathlib import Path

import numpy as np

from checks.paper.lab import Lab, Trial, as_csv, draws
from checks.paper.page import POSTERIOR_COLOUR, Section, number, panels, table
from checks.paper.sizes import Size
from sparsefit.client.connection import Connection, Json

PRIORS: dict[str, Json] = {
    "horseshoe": {"type": "horseshoe"},
    "hierarchical, ν = 3": {"type": "hierarchical_shrinkage"},
    "regularized, c = 2": {"slab_df": None},
    "regularized, c² ~ IG(2, 8)": {},
}


def _table(seed: int) -> bytes:
    """As in the paper's one data set, x2 separates the classes alone and x1 does not."""
    rng = np.random.default_rng(seed)
    y = np.repeat([0.0, 1.0], 15)
    while True:
        x = rng.standard_normal((30, 100))
        x[:, :2] = (2 * y - 1)[:, None] + 0.5 * x[:, :2]
        if (x[15:, :2].min(axis=0) > x[:15, :2].max(axis=0)).tolist() == [False, True]:
            return as_csv(x, y)


def _read(client: Connection, job: Json) -> Json:
    beta = np.array(list(draws(client, job, [f"beta[x{j}]" for j in range(1, 101)]).values()))
    return {"relevant": beta[:2].tolist(), "irrelevant": np.quantile(beta[2:], (0.1, 0.5, 0.9), axis=1).tolist()}


def run(lab: Lab, size: Size, data: Path | None) -> Section:
    figure, axes = panels(2, 4)
    shared = {"p0": 2, "global_dist": "half_t", "global_df": 3, "intercept_scale": 5}
    rows = []
    for (name, prior), (scatter, intervals) in zip(PRIORS.items(), axes.T, strict=True):
        request = {"family": "binomial", "standardize": False, "prior": shared | prior}
        fits = lab.run(
            Trial(_table(seed), request | {"sampler": size.separable_stan | {"seed": seed}}, _read)
            for seed in range(size.separable_repeats)
        )
        tails = np.median([np.quantile(fit["relevant"][1], (0.5, 0.99)) for fit in fits], axis=0)
        width = np.median([np.mean(np.subtract(fit["irrelevant"][2], fit["irrelevant"][0])) for fit in fits])
        rows.append((name, ", ".join(str(fit["divergences"]) for fit in fits), *map(number, (*tails, width))))
        scatter.plot(*fits[0]["relevant"], ".", ms=2, alpha=0.4, color=POSTERIOR_COLOUR)
        scatter.set(title=name, xlabel="β₁", ylabel="β₂")
        low, median, high = fits[0]["irrelevant"]
        intervals.vlines(range(3, 101), low, high, color=POSTERIOR_COLOUR, lw=1)
        intervals.plot(range(3, 101), median, "k.", ms=2)
        intervals.set(xlabel="irrelevant coefficient", ylabel="80% interval")
        intervals.sharey(axes[1, 0])
    header = ("Prior", "Divergences, per data set", "β₂: median", "β₂: 99%", "Width of the others' 80% intervals")
    return Section([table(header, rows)], figure)
