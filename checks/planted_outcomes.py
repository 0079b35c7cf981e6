"""On simulated survival, grades, classes and repeated samples: are planted predictors found, and nothing in noise?"""

import argparse
import sys
from typing import Any

import numpy as np
import pandas as pd

import sparsefit
from sparsefit.assessment.selection.reference import make_reference
from sparsefit.assessment.selection.search import forward_search
from sparsefit.blas import one_blas_thread

PLANTED = ("g0", "g5", "g10")
BLOCK, REPEATS = 5, 3
REQUESTS: dict[str, dict[str, Any]] = {
    "survival": {"family": "cox", "event": "died"},
    "grades": {"family": "ordinal"},
    "classes": {"family": "multinomial"},
    "repeated": {"family": "gaussian", "random_intercepts": ["patient"]},
}


def simulate(kind: str, seed: int, rows: int = 150, genes: int = 300, *, shuffled: bool = False) -> pd.DataFrame:
    """Genes correlate by 0.6 in blocks. With repeated samples, half of a gene's variance is between patients."""
    rng = np.random.default_rng(seed)
    patient = np.arange(rows) // REPEATS

    def expression() -> Any:
        shared = np.repeat(rng.normal(size=(rows, genes // BLOCK)), BLOCK, axis=1)
        return np.sqrt(0.6) * shared + np.sqrt(0.4) * rng.normal(size=(rows, genes))

    x = (expression() + expression()[patient]) / np.sqrt(2) if kind == "repeated" else expression()
    planted = x[:, [0, 5, 10]]
    eta = planted @ [1.0, -0.8, 0.7]
    if kind == "survival":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, rows)
        outcome = {"y": np.minimum(event, censoring), "died": (event <= censoring).astype(int)}
    elif kind == "grades":
        outcome = {"y": np.digitize(1.5 * eta + rng.logistic(size=rows), [-2, 0, 2]) + 1}
    elif kind == "classes":  # the first gene parts two classes from the two others
        logits = planted @ [[1, 1, -1, -1], [2, 0, 0, 0], [0, 0, -2, 0]] + rng.gumbel(size=(rows, 4))
        outcome = {"y": np.array(list("ABCD"))[logits.argmax(axis=1)]}
    else:
        outcome = {"y": eta + rng.normal(size=rows)[patient] + rng.normal(size=rows)}
        outcome["patient"] = np.array([f"P{each}" for each in patient])
    if shuffled:  # whole patients, so that their samples stay alike
        x = x.reshape(-1, REPEATS, genes)[rng.permutation(rows // REPEATS)].reshape(rows, genes)
    return pd.DataFrame(x, columns=[f"g{j}" for j in range(genes)]).assign(**outcome)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=5)
    tables, failed = parser.parse_args().tables, False
    for kind, request in REQUESTS.items():
        found = false = first = claims = 0
        for seed in range(tables):
            sampler = {"engine": "gibbs", "seed": seed, "draws": 500, "max_sweeps": 1000}
            fit, null = (
                sparsefit.fit(simulate(kind, seed, shuffled=shuffled), target="y", sampler=sampler, **request)
                for shuffled in (False, True)
            )
            sets = [{each["name"] for each in signal["predictors"]} for signal in fit.result["signals"]]
            found += len(set().union(*sets) & set(PLANTED))
            false += sum(each.isdisjoint(PLANTED) for each in sets)
            claims += bool(null.result["signals"])
            reference = make_reference(fit.model.design, fit.posterior, 20, 0)
            order = forward_search(reference.projector, reference.clusters, len(PLANTED))
            first += sum(reference.design.columns[j] in PLANTED for j in order)
        total = tables * len(PLANTED)
        print(
            f"{kind:9} of {total} planted: {found} in a signal, {first} among the search's first three; "
            f"{false} false signals; {claims} of {tables} shuffled tables with a signal",
            flush=True,
        )
        failed |= min(found, first) < 0.8 * total or max(false, claims) > 0.2 * tables
    sys.exit(failed)


if __name__ == "__main__":
    with one_blas_thread():
        main()
