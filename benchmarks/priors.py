"""Every prior on five wide tables, with and without principal components: the figures in docs/benchmarks.md.

    python -m benchmarks.priors --data FOLDER --out FOLDER [--only NAME ...]

Each model is fitted by Gibbs with `p0` 3 on one thread, and validated on the same five folds. Results are kept in
`--out`, so an interrupted run goes on where it stopped.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import sparsefit
from sparsefit.engines.gibbs import warm_up
from sparsefit.model.priors import DEFAULT_PRIOR, PRIOR_NAMES

FAMILIES = {**dict.fromkeys(("ovarian", "colon", "prostate", "leukemia"), "binomial"), "riboflavin": "gaussian"}
COMPONENTS = 30
SAMPLER = {"engine": "gibbs", "seed": 1, "max_sweeps": 15_000}
REFITS = {"engine": "gibbs", "chains": 2, "warmup": 250, "draws": 500, "target_ess": 100, "max_sweeps": 1000}
# These keep thousands of coefficients on the widest tables, and their sweeps are slow, so their runs are cut short.
DENSE, WIDEST = ("hierarchical_shrinkage", "laplace"), 5000
BRIEF = {"engine": "gibbs", "chains": 2, "warmup": 100, "draws": 100, "max_sweeps": 100}


def measure(table: Any, family: str, prior: str, components: bool) -> dict[str, Any]:
    steps = [{"step": "components", "keep": COMPONENTS}] * components
    brief = prior in DENSE and table.n_columns > WIDEST and not components
    sampler = SAMPLER | ({"max_sweeps": 1000} if brief else {})
    started = time.process_time()
    fit = sparsefit.fit(
        table, target="y", family=family, prior={"type": prior, "p0": 3}, preprocess=steps, sampler=sampler
    )
    seconds = time.process_time() - started
    validation = fit.validate("kfold", folds=5, sampler=BRIEF if brief else REFITS)
    return {
        "seconds": seconds,
        "verdict": fit.result["verdict"],
        "m_eff": fit.result["m_eff"]["q50"],
        "validation": validation.result["verdict"],
        "elpd": validation.pointwise()["elpd"].tolist(),
    }


def cells(found: dict[str, Any], reference: dict[str, Any]) -> list[str]:
    def mean(values: Any, sign: str = "") -> str:
        return f"{np.mean(values):{sign}.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}".replace("-", "−")

    gain = "" if found is reference else mean(np.subtract(found["elpd"], reference["elpd"]), "+")
    return [
        mean(found["elpd"]) + "†" * (found["validation"] != "ok"),
        gain,
        f"{found['m_eff']:,.0f}",
        f"{found['seconds']:.1f}" + "*" * (found["verdict"] != "ok"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warm_up()
    for name in arguments.only:
        table, found = sparsefit.read_table(arguments.data / f"{name}.csv.gz"), {}
        for prior in PRIOR_NAMES:
            row = [name.title() * (prior == DEFAULT_PRIOR), f"`{prior}`"]
            for components in (False, True):
                path = arguments.out / f"{name}-{prior}-{'components' if components else 'genes'}.json"
                if not path.exists():
                    path.write_text(json.dumps(measure(table, FAMILIES[name], prior, components)), encoding="utf-8")
                found[prior, components] = json.loads(path.read_text(encoding="utf-8"))
                row += cells(found[prior, components], found[DEFAULT_PRIOR, False])
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
