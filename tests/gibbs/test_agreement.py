import json

import numpy as np
import pytest

from benchmarks.gibbs import microarray
from sparsefit.api import fit
from sparsefit.data import read_table
from sparsefit.engines.posterior import Resources
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import run
from tests.gibbs.fits import GIBBS_FAMILIES, sample, simulated
from tests.stan_engine import fits as stan
from tests.stan_engine.fits import ERRORS, disagreements, model_of


@pytest.mark.parametrize("family", GIBBS_FAMILIES)
def test_fractional_weights_offsets_trials_and_unpenalized_columns_agree_with_stan(family):
    model = simulated(family, 40, 4, extras=True)
    assert not disagreements(sample(model, draws=4000), stan.sample(model))


@pytest.mark.parametrize("family", ["gaussian", "student_t"])
@pytest.mark.slow
def test_jeffreys_prior_with_a_fixed_tau_that_follows_sigma_agrees_with_stan(family):
    prior = {"sigma": "jeffreys", "global_dist": "fixed", "p0": 2}
    model = simulated(family, 12, 8, prior=prior, intercept=False, standardize=False)
    assert not disagreements(sample(model, draws=4000), stan.sample(model))


@pytest.mark.slow
def test_weights_count_as_repeated_rows():
    rng, x = stan.correlated(2, 20, 30)
    y, times = (x[:, 0] + rng.logistic(size=20) > 0) * 1.0, rng.integers(1, 4, 20)
    weighted = model_of(x, y, "binomial", weights=times * 1.0)
    repeated = model_of(x.repeat(times, axis=0), y.repeat(times), "binomial")
    assert not disagreements(sample(weighted, draws=5000), sample(repeated, draws=5000, seed=2))


@pytest.mark.parametrize(
    ("family", "n", "extras"),
    [*((family, 21, True) for family in GIBBS_FAMILIES), ("gaussian", 100, True), ("binomial", 2100, False)],
)
def test_the_recorded_log_likelihood_is_the_familys_at_the_recorded_draw(family, n, extras):
    model = simulated(family, n, 12, extras=extras)
    posterior, design = sample(model, warmup=20, draws=40, max_sweeps=40), model.design

    dispersion = {name: posterior.flat(name) for name in design.family.dispersion}
    rows = design.family.log_likelihood(design.y, posterior.eta(design), dispersion, design.trials)
    np.testing.assert_allclose(posterior.parameters["log_lik"].ravel(), rows @ design.weights, rtol=1e-10)
    assert (1 - posterior.shrinkage).sum() == pytest.approx(posterior.parameters["m_eff"].mean())


@pytest.mark.parametrize("name", ["diabetes", "birthwt", "epil"])
def test_the_default_fit_agrees_with_rstanarm(reference_data, name):
    reference = json.loads((reference_data / f"{name}.json").read_text())
    sampler = {"engine": "gibbs", "seed": 1, "draws": 4000}
    spec = FitSpec(target="y", family=reference["family"], prior={"p0": reference["p0"]}, sampler=sampler)
    fitted = fit(read_table(reference_data / f"{name}.csv"), spec)

    assert fitted.result["verdict"] == "ok"
    rows = {row["name"]: row for row in fitted.summary["coefficients"]}
    for expected in reference["coefficients"]:
        row = rows[expected["name"]]
        assert abs(row["mean"] - expected["mean"]) < ERRORS * np.hypot(row["mcse_mean"], expected["mcse_mean"]), row


@pytest.mark.slow
def test_ovarian_converges_with_the_defaults_and_finds_the_papers_gene(reference_data):
    fitted = run(microarray(reference_data, "ovarian", engine="gibbs", seed=1), Resources(cores=2))

    assert fitted.result["verdict"] == "ok"
    assert fitted.result["top"][0]["name"] == "g1491"
    assert fitted.result["divergences"] is None
    assert fitted.diagnostics["divergences"] is None
