"""The two engines agree on each continuous prior, and Stan does not call a fit `ok` that has lost a predictor.

python -m checks.priors --data FOLDER
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

import sparsefit

PRIORS = ("laplace", "dirichlet_laplace", "r2d2")
LIMIT = 4.5  # Monte Carlo errors


def both_engines(table: Any, family: str, prior: str, **stan: Any) -> tuple[float, list[str]]:
    """The largest difference between the means of any coefficient or parameter, in errors, and both verdicts."""
    fits = [
        sparsefit.fit(table, target="y", family=family, prior={"type": prior, "p0": 3}, sampler={"seed": 1} | sampler)
        for sampler in ({"engine": "stan", **stan}, {"engine": "gibbs", "draws": 4000})
    ]
    rows = ([*fit.summary["coefficients"], *fit.summary["parameters"].values()] for fit in fits)
    # A coefficient that is hardly ever large has no reliable error in either engine.
    errors = [
        abs(one["mean"] - other["mean"]) / np.hypot(one["mcse_mean"], other["mcse_mean"])
        for one, other in zip(*rows, strict=True)
        if one["mcse_mean"] and max(one.get("p_active", 1), other.get("p_active", 1)) > 0.02
    ]
    return max(errors), [fit.result["verdict"] for fit in fits]


def wide_table() -> dict[str, Any]:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 60))
    return {"y": x[0] - 0.7 * x[1] + rng.normal(size=60), **{f"x{j}": column for j, column in enumerate(x)}}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    folder, failures = parser.parse_args().data, 0
    tables = {"birthwt": (folder / "birthwt.csv", "binomial"), "diabetes": (folder / "diabetes.csv", "gaussian")}
    for name, (table, family) in (tables | {"60 × 300": (wide_table(), "gaussian")}).items():
        for prior in PRIORS:
            errors, verdicts = both_engines(table, family, prior, **({} if name in tables else {"adapt_delta": 0.9}))
            failed = errors > LIMIT and (name in tables or verdicts[0] == "ok")
            failures += failed
            print(
                f"{'FAILED' if failed else 'ok':6} {name}, {prior}: |z| {errors:.1f}, verdicts {verdicts}", flush=True
            )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
