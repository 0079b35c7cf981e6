"""Leave-one-out on the Voice data against the brute-force values that R's loo publishes."""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np

from checks.held_out_data import binomial_model
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.assessment.validation.steps import validate
from sparsefit.engines.posterior import Resources
from sparsefit.results.description import run

TOLERANCE = 2.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of voice.csv.gz and voice_loo.csv")
    folder = parser.parse_args().data
    prior = {"global_scale": 2 * 10 / 302 / math.sqrt(125), "slab_scale": 2, "slab_df": 100}
    model = binomial_model(folder, "voice", intercept=False, standardize=False, prior=prior)
    published = np.loadtxt(folder / "voice_loo.csv", delimiter=",", skiprows=1, ndmin=2)[:, -1]
    posterior = run(model, Resources()).posterior
    print(f"brute force: elpd {published.sum():.2f}")
    for refit in (False, True):
        started = time.process_time()
        result, rows = validate(model, posterior, ValidationSpec(refit=refit), Resources())
        print(
            f"refit {refit}: elpd {result.elpd:.2f} ± {result.elpd_se:.2f}, {result.verdict}, largest error of a row "
            f"{np.abs(rows.lpd - published).max():.2f}, {time.process_time() - started:.1f} CPU seconds\n"
            f"  {result.pareto_k}\n  {result.refits}"
        )
    sys.exit(int(abs(result.elpd - published.sum()) > TOLERANCE))


if __name__ == "__main__":
    main()
