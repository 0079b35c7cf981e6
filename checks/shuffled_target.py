"""With Ovarian's target shuffled, no validation and no selection may report skill."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from checks.held_out_data import binomial_model
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.selection.steps import select
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.assessment.validation.steps import validate
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Resources
from sparsefit.model.preparation import build_model
from sparsefit.results.description import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of ovarian.csv.gz")
    parser.add_argument("--shuffles", type=int, default=5)
    given = parser.parse_args()
    real, resources, claims = binomial_model(given.data, "ovarian"), Resources(), 0
    for seed in range(given.shuffles):
        y = np.random.default_rng(seed).permutation(real.variables.y)
        model = build_model(replace(real.variables, y=y), real.spec)
        posterior = run(model, resources).posterior
        loo, _ = validate(model, posterior, ValidationSpec(), resources)
        kfold, _ = validate(model, posterior, ValidationSpec(method="kfold"), resources)
        selection, _ = select(model, posterior, SelectionSpec(), resources)
        print(f"shuffle {seed}: suggested size {selection.suggested_size}")
        rows = (("loo", loo, loo), ("kfold", kfold, kfold), ("selection", selection, selection.reference))
        for name, result, scores in rows:
            gain = result.difference
            print(
                f"  {name:9} skill {result.skill}, {result.verdict}, gain {gain.elpd:+.1f} ± {gain.se:.1f}, "
                f"AUC {scores.auc:.2f}",
                flush=True,
            )
            claims += result.skill is True
    sys.exit(claims > 0)


if __name__ == "__main__":
    with one_blas_thread():
        main()
