"""The priors other than the horseshoes."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, logsumexp

import sparsefit
from sparsefit.results.description import describe
from tests.gibbs.fits import sample, simulated
from tests.stan_engine import fits as stan
from tests.stan_engine.fits import disagreements, model_of
from tests.stan_engine.outcomes import outcome_model

pytestmark = pytest.mark.xdist_group("gibbs-priors")

CONTINUOUS = ("laplace", "dirichlet_laplace", "r2d2")


def enumerated_inclusion(x, y, p0, fixed):
    """Over all 2^D models, with σ and c by quadrature. The data are standardized, so the intercept drops out."""
    (n, d), log_evidence = x.shape, []
    x, y = (x - x.mean(axis=0)) / x.std(axis=0), (y - y.mean()) / y.std()
    sigma = np.geomspace(0.2, 2, 40)[:, None]
    c2 = np.array([4.0]) if fixed else stats.invgamma(2, scale=8).ppf((np.arange(30) + 0.5) / 30)
    prior = stats.t(3).logpdf(sigma) + np.log(sigma) - np.log(sigma**2 + 100 * n) / 2
    models = np.array(list(itertools.product([False, True], repeat=d)))
    for model in models:
        basis, sizes, _ = np.linalg.svd(x[:, model], full_matrices=False)
        along, k = basis.T @ y, model.sum()
        variance = (sigma**2)[..., None] + c2[:, None] * sizes**2
        rest = (n - 1 - k) * np.log(sigma**2) + (n - along @ along) / sigma**2
        chance = k * np.log(p0 / (d - p0)) if fixed else betaln(1 + k, d / p0 - 1 + d - k)
        log_evidence.append(logsumexp(prior - (rest + (np.log(variance) + along**2 / variance).sum(-1)) / 2) + chance)
    return np.exp(log_evidence - logsumexp(log_evidence)) @ models


@pytest.fixture(scope="module", params=[False, True], ids=["beta", "fixed"])
def spike_and_slab(request):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 12))
    x[:, 1], x[:, 2], x[:, 4] = x[:, 0] + 0.2 * x[:, 1], 0.3 * x[:, 2] - x[:, 0], x[:, 3] + 0.5 * x[:, 4]
    y = 0.8 * x[:, 0] + 0.5 * x[:, 3] + 0.4 * x[:, 5] + rng.normal(size=50)
    prior = {"type": "spike_and_slab", "p0": 3} | ({"global_dist": "fixed", "slab_df": None} if request.param else {})
    table = {"y": y, **{f"x{j}": column for j, column in enumerate(x.T)}}
    fit = sparsefit.fit(table, target="y", family="gaussian", prior=prior, sampler={"draws": 4000, "seed": 1})
    return fit, enumerated_inclusion(x, y, 3, request.param)


def test_inclusion_probabilities_are_those_of_enumerating_all_models(spike_and_slab):
    fit, exact = spike_and_slab
    assert np.count_nonzero((exact > 0.15) & (exact < 0.85)) >= 3
    assert fit.coefficients()["inclusion_probability"].tolist() == pytest.approx(exact, abs=0.03)
    assert (fit.posterior.beta != 0).mean(axis=(0, 1)) == pytest.approx(exact, abs=0.03)
    assert fit.result["verdict"] == "ok"


def test_the_report_gives_inclusion_probabilities_and_cites_the_prior(spike_and_slab, tmp_path):
    spike_and_slab[0].report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "P(not zero)" in page
    assert "Mitchell TJ" in page
    assert "τ" not in page


def test_coefficients_that_are_never_included_do_not_look_stuck():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(400, 4))
    prior = {"type": "spike_and_slab", "p0": 1e-5, "global_dist": "fixed", "slab_df": None}
    model = model_of(x, (2 * x[:, 0] + rng.logistic(size=400) > 0) * 1.0, "binomial", prior=prior)
    fit = describe(model, sample(model, chains=4, draws=1000))
    assert fit.coefficients()["inclusion_probability"].tolist() == [1, 0, 0, 0]
    assert fit.result["verdict"] == "ok"


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_engines_agree(name):
    model = simulated("binomial", 40, 4, prior={"type": name, "p0": 1.5})
    assert not disagreements(sample(model, draws=4000), stan.sample(model))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["cox", "ordinal", "multinomial", "student_t"])
@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_engines_agree_on_the_other_outcomes(name, family):
    model = outcome_model(family, levels=(4,) * (family == "student_t"), prior={"type": name, "p0": 1})
    assert not disagreements(sample(model, draws=4000), stan.sample(model))


@pytest.mark.parametrize("name", ["dirichlet_laplace", "r2d2"])
def test_scales_too_small_for_a_number_keep_their_probability(name):
    """Without information the posterior is the prior, under which nearly all of these scales are below 10⁻⁶⁰."""
    rng = np.random.default_rng(2)
    prior = {"type": name, "p0": 3} | ({"global_dist": "fixed"} if name == "r2d2" else {})
    model = model_of(rng.normal(size=(16, 3000)), np.arange(16) % 2.0, "binomial", prior=prior)
    model.design.x[:] *= 1e-6
    mean, error = stan.mean_and_error(sample(model, warmup=50, draws=400, max_sweeps=400).parameters["m_eff"])
    assert abs(mean - 3) < stan.ERRORS * error < 0.5


def test_an_effect_far_out_in_the_laplace_tail_is_estimated():
    """λ² must reach 2,000 here, where its density is below the smallest floating-point number."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=(20_000, 2))
    prior = {"type": "laplace", "global_dist": "fixed", "global_scale": 5e-4, "sigma": "jeffreys"}
    model = model_of(x, x[:, 0] + 0.1 * rng.normal(size=20_000), prior=prior)
    posterior, design = sample(model, warmup=1000), model.design
    # The Laplace prior takes σ²/(nτ) off the least-squares estimate.
    shrunk = np.linalg.lstsq(design.x, design.y)[0][0] - np.mean(posterior.parameters["sigma"] ** 2) / (20_000 * 5e-4)
    mean, error = stan.mean_and_error(posterior.beta[:, :, 0])
    assert abs(mean - shrunk) < stan.ERRORS * error < 3e-4


@pytest.mark.parametrize(("family", "link"), [("gamma", "inverse"), ("inverse_gaussian", "inverse_squared")])
def test_an_inverse_link_without_an_intercept_agrees_with_stan(family, link):
    rng = np.random.default_rng(4)
    x = rng.uniform(0.5, 2, (30, 2))
    model = model_of(x, rng.gamma(10, 1 / (10 * x[:, 0])), family, link=link, intercept=False, prior={"p0": 1})
    assert not disagreements(sample(model, draws=3000), stan.sample(model))
