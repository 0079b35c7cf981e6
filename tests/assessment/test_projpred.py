"""The search and the projection against R's projpred, on the same draws and the same clusters."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import benchmarks.rscript
from benchmarks.rscript import call_r, has_r_package
from sparsefit.assessment.selection.clusters import merge
from sparsefit.assessment.selection.projection import Targets, make_projector
from sparsefit.assessment.selection.search import forward_search
from sparsefit.model.families import get_family


@pytest.mark.skipif(not has_r_package("projpred"), reason="needs R with projpred and jsonlite")
@pytest.mark.parametrize(("family", "link"), [("gaussian", "identity"), ("binomial", "logit")])
@pytest.mark.slow
def test_order_and_coefficients_are_those_of_projpred(family, link):
    rng = np.random.default_rng(3)
    n, d, count, size = 60, 12, 40, 7
    x = (rng.normal(size=(n, d)) + rng.normal(size=(n, 1))) * rng.uniform(0.5, 3, d) + rng.normal(size=d)
    beta = (rng.normal(size=d) * 0.7 ** rng.permutation(d) + 0.15 * rng.normal(size=(count, d))) / x.std(axis=0)
    eta = rng.normal(0.3, 0.1, (count, 1)) + beta @ x.T
    sigma = rng.uniform(0.8, 1.2, count) if family == "gaussian" else None
    mean = eta if family == "gaussian" else expit(eta)
    y = rng.normal(mean[0]) if family == "gaussian" else rng.binomial(1, mean[0])

    script = Path(benchmarks.rscript.__file__).with_name("projpred_search.R")
    peer = call_r(script, x=x, y=y, eta=eta, sigma=sigma, family=family, size=size, clusters=4)

    projector = make_projector(
        get_family(family, link),
        x,
        np.empty((n, 0)),
        intercept=True,
        weights=np.ones(n),
        offset=np.zeros(n),
        mean_y=y.mean(),
    )
    draws = Targets(mean, np.ones(count), np.full(count, 1 / count))
    order = forward_search(projector, merge(draws, np.array(peer["labels"])), size)
    assert order == peer["order"]
    intercept, _, slopes = projector.as_given(order, projector.project(order, draws, projector.start(draws))[0])
    np.testing.assert_allclose(np.column_stack([intercept, slopes]), peer["coefficients"], atol=1e-5)
    if family == "gaussian":
        fitted = intercept[:, None] + slopes @ x[:, order].T
        projected = projector.family.project_dispersion({"sigma": sigma}, mean, fitted, np.ones(n) / n)
        np.testing.assert_allclose(projected["sigma"], peer["sigma"], atol=1e-6)
