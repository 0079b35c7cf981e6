import json

import numpy as np
import pytest

from sparsefit.data import ReadOptions, read_table
from sparsefit.engines.posterior import Resources
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import run
from tests.stan_engine.fits import ERRORS


def default_fit(file, family, p0, seed):
    spec = FitSpec(target="y", family=family, prior={"p0": p0}, sampler={"seed": seed})
    return run(prepare(read_table(file, ReadOptions()), spec), Resources(cores=2, stan_runtime="embedded"))


def test_the_default_fit_converges_and_agrees_with_rstanarm(reference_data):
    """tests/api/test_results.py makes the same comparison on diabetes and birthwt."""
    reference = json.loads((reference_data / "epil.json").read_text())
    fit = default_fit(reference_data / "epil.csv", reference["family"], reference["p0"], seed=1)

    assert fit.result["verdict"] == "ok"
    rows = {row["name"]: row for row in fit.summary["coefficients"]}
    for expected in reference["coefficients"]:
        row = rows[expected["name"]]
        assert abs(row["mean"] - expected["mean"]) < ERRORS * np.hypot(row["mcse_mean"], expected["mcse_mean"]), row
        assert row["sd"] == pytest.approx(expected["sd"], rel=0.25), row


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_ovarian_hardly_diverges_and_finds_the_papers_gene(reference_data):
    fit = default_fit(reference_data / "ovarian.csv.gz", "binomial", 3, seed=1)

    assert fit.diagnostics["divergences"]["fraction"] < 0.01
    assert fit.result["top"][0]["name"] == "g1491"
