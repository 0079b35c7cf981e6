"""Whole fits with the Gibbs engine's defaults: the four microarray sets, and a simulated 200 × 20,000 table.

python -m checks.gibbs_convergence [--data DIR] [--seeds 5] [--cores 2]
"""

import argparse
import os
import resource
import sys
from pathlib import Path

import numpy as np

from benchmarks.gibbs import microarray
from sparsefit.data.variables import Variables
from sparsefit.engines.gibbs import warm_up
from sparsefit.engines.posterior import Resources
from sparsefit.model.preparation import Model, build_model
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import run
from sparsefit.results.fit import Fit

SETS = ("ovarian", "colon", "prostate", "leukemia")
ROWS, COLUMNS, PLANTED, MOST_BYTES = 200, 20_000, 8, 2e9


def report(label: str, model: Model, cores: int) -> Fit:
    cpu = sum(os.times()[:2])
    fit = run(model, Resources(cores))
    attempt, diagnostics = fit.posterior.attempts[0], fit.diagnostics
    top = " ".join(row["name"] for row in fit.result["top"][:3])
    print(
        f"{label:18} {diagnostics['verdict']:10} E {diagnostics['ess_bulk_min']:5.0f}  "
        f"R-hat {diagnostics['rhat_max']:.4f}  {attempt['sweeps']:6} sweeps  sampling {attempt['seconds']:5.1f} s  "
        f"whole fit {sum(os.times()[:2]) - cpu:5.1f} CPU s  top {top}",
        flush=True,
    )
    return fit


def planted_table_is_recovered(family: str, cores: int) -> bool:
    """Neighbouring columns have correlation 0.5. Classes carry less information, so half as many are planted."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((ROWS, COLUMNS + 1))
    x = (x[:, 1:] + x[:, :-1]) / np.sqrt(2)
    planted = rng.choice(COLUMNS, PLANTED if family == "gaussian" else PLANTED // 2, replace=False)
    signal = x[:, planted] @ rng.choice([-1.0, 1.0], planted.size)
    y = signal + rng.standard_normal(ROWS) if family == "gaussian" else 1.0 * (3 * signal > rng.logistic(size=ROWS))
    spec = FitSpec.model_validate({"target": "y", "family": family, "sampler": {"engine": "gibbs", "seed": 1}})
    model = build_model(Variables.from_arrays(x, y), spec)
    fit = report(f"planted, {family}", model, cores)
    found = {row["name"] for row in fit.result["top"][: planted.size]} & {model.design.names[j] for j in planted}
    print(f"{len(found)} of the {planted.size} largest coefficients are the planted ones")
    return fit.result["verdict"] == "ok" and len(found) == planted.size


def main() -> int:
    parser = argparse.ArgumentParser(description="Check that the Gibbs engine converges on wide data.")
    parser.add_argument("--data", type=Path, help="the folder with ovarian.csv.gz and the others; without it, none")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cores", type=int, default=2)
    given, passed = parser.parse_args(), []
    warm_up()
    for name in SETS if given.data else ():
        for seed in range(1, given.seeds + 1):
            model = microarray(given.data, name, engine="gibbs", seed=seed)
            passed.append(report(f"{name}, seed {seed}", model, given.cores).result["verdict"] == "ok")
    passed += [planted_table_is_recovered(family, given.cores) for family in ("gaussian", "binomial")]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{sum(passed)} of {len(passed)} fits passed. Peak memory: {peak / 1e9:.2f} GB")
    return int(not all(passed) or peak > MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
