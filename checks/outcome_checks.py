"""How often the checks cry wolf on survival, classes and random intercepts, and how often they catch a changing hazard.

python -m checks.outcome_checks [--tables N]
"""

import argparse
import sys
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import sparsefit

SAMPLER = {"engine": "gibbs", "chains": 2, "warmup": 200, "draws": 200, "max_sweeps": 200}
SHAPES = ((300, 10), (120, 40), (80, 300))
KINDS = ("survival", "grades", "types", "visits")
MOST_FALSE_ALARMS, LEAST_CAUGHT = 0.05, 0.9


def simulate(
    kind: str, n: int, d: int, rng: np.random.Generator, late: float = 1.0
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table that the model fits, and its request. After time 0.5, the effect of `dose` on survival is `late`."""
    x, dose = rng.normal(size=(n, d)), rng.normal(size=n)
    genes, fields = x[:, :3] @ [0.9, -0.7, 0.5], {"unpenalized": ["dose"]}
    frame, eta = pd.DataFrame(x).add_prefix("g").assign(dose=dose), genes + dose
    if kind == "survival":
        early, after = rng.exponential(np.exp(-eta)), 0.5 + rng.exponential(np.exp(-genes - late * dose))
        time, seen = np.where(early < 0.5, early, after) ** 0.7, rng.uniform(0.5, 4, n)
        return frame.assign(y=np.minimum(time, seen), dead=time < seen), fields | {"family": "cox", "event": "dead"}
    if kind == "grades":
        return frame.assign(y=np.digitize(eta + rng.logistic(size=n), [-1.5, 0, 1.5])), fields | {"family": "ordinal"}
    if kind == "types":
        utility = np.column_stack([1.5 * x[:, 0], dose - x[:, 1], 0 * dose]) + rng.gumbel(size=(n, 3))
        return frame.assign(y=utility.argmax(axis=1)), fields | {"family": "multinomial"}
    patient = np.arange(n) // 4
    eta = eta / 2 + 0.7 * rng.normal(size=n)[patient]
    family, y = ("poisson", rng.poisson(np.exp(1 + eta))) if rng.random() < 0.5 else ("gaussian", rng.normal(eta))
    return frame.assign(y=y, patient=patient), fields | {"family": family, "random_intercepts": ["patient"]}


def failed(kind: str, shape: tuple[int, int], seed: int, late: float = 1.0) -> list[str]:
    frame, fields = simulate(kind, *shape, np.random.default_rng([seed, KINDS.index(kind)]), late)
    fit = sparsefit.fit(frame, target="y", prior={"p0": 3}, sampler=SAMPLER | {"seed": seed}, **fields)
    return [check["name"] for check in fit.result["checks"] if not check["passed"]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=45, help="of each kind")
    tables, alarms = parser.parse_args().tables, 0
    for kind in KINDS:
        found = [failed(kind, SHAPES[seed % len(SHAPES)], seed) for seed in range(tables)]
        alarms += (count := sum(map(bool, found)))
        print(f"{kind}: {count} of {tables} false alarms {dict(Counter(name for each in found for name in each))}")
    caught = sum(
        "proportional_hazards" in failed("survival", (200, 30), seed, late=0.0) for seed in range(tables, 2 * tables)
    )
    print(f"An effect that ends halfway: caught in {caught} of {tables}")
    return int(alarms > MOST_FALSE_ALARMS * len(KINDS) * tables or caught < LEAST_CAUGHT * tables)


if __name__ == "__main__":
    sys.exit(main())
