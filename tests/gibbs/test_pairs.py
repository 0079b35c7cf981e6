"""Two correlated predictors that explain the target only together."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from checks.planted_pairs import log_odds_of_the_pair, plant, with_pair
from sparsefit.assessment.refits.judgement import _refit_doubts
from sparsefit.assessment.refits.refit import summarize_refits
from sparsefit.assessment.results import Difference
from sparsefit.assessment.selection.projection import Targets, make_projector
from sparsefit.assessment.selection.search import forward_search
from sparsefit.assessment.validation import steps
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.engines.missed_modes.odds import log_odds
from sparsefit.engines.missed_modes.search import find_missed_modes
from sparsefit.engines.posterior import Resources
from sparsefit.model import neighbours
from sparsefit.model.draws import Draws
from sparsefit.model.families import get_family
from sparsefit.model.spec import SamplerSpec
from sparsefit.results.description import describe
from tests.gibbs.fits import GIBBS_FAMILIES, sample
from tests.stan_engine import fits as stan
from tests.stan_engine.fits import ERRORS, mean_and_error, model_of

pytestmark = pytest.mark.xdist_group("gibbs-pairs")

SHORT = {"warmup": 100, "draws": 100, "max_sweeps": 100}
DISPERSION = {"sigma": 0.6, "nu": 6.0, "phi": 30.0, "shape": 10.0}


def without_the_move():
    return patch("sparsefit.engines.gibbs.run.screen_pairs")


def planted(family, correlation, d=400, **prior):
    """The model, and the true standardized coefficient of x1. That of x2 is the same, or its negative."""
    rng = np.random.default_rng(3)
    x = with_pair(rng.normal(size=(240, d)), correlation, rng)
    contrast = x[:, 0] - np.sign(correlation) * x[:, 1]
    size = (2.5 if family == "binomial" else 0.8) / contrast.std()
    y = get_family(family).simulate(rng, 1 + size * contrast, DISPERSION)
    return model_of(x, y, family, prior={"p0": 2, **prior}), size


@pytest.mark.parametrize("correlation", [0.99, -0.99])
@pytest.mark.parametrize("family", GIBBS_FAMILIES)
def test_gibbs_finds_the_pair(family, correlation):
    model, size = planted(family, correlation)
    fit = describe(model, sample(model, **SHORT))
    rows = fit.coefficients().loc[["x1", "x2"]]
    assert (abs(rows["mean"] - [size, -np.sign(correlation) * size]) < 4 * rows["sd"]).all()
    assert (rows["sd"] < size / 5).all()
    assert fit.diagnostics["missed_modes"] == []


@pytest.mark.parametrize("name", ["spike_and_slab", "dirichlet_laplace", "r2d2"])
def test_the_other_sparse_priors_find_the_pair_or_are_told_that_they_missed_it(name):
    model, size = planted("gaussian", 0.995, type=name)
    rows = describe(model, sample(model, **SHORT)).coefficients().loc[["x1", "x2"]]
    assert (abs(rows["mean"] - [size, -size]) < 4 * rows["sd"]).all()
    assert (rows["sd"] < size / 5).all()
    with without_the_move():
        fit = describe(model, sample(model, **SHORT))
    assert fit.diagnostics["missed_modes"][0]["predictors"] == ["x1", "x2"]


@pytest.mark.parametrize(
    ("family", "correlation"), [("gaussian", 0.99), ("binomial", -0.99), ("negative_binomial", 0.995)]
)
def test_chains_that_all_miss_the_pair_are_told_so(family, correlation):
    model, _ = planted(family, correlation)
    with without_the_move():
        fit = describe(model, sample(model, **SHORT))
    assert abs(fit.coefficients().loc["x1", "mean"]) < 0.1
    assert fit.diagnostics["missed_modes"][0]["predictors"] == ["x1", "x2"]
    assert fit.diagnostics["missed_modes"][0]["correlation"] == pytest.approx(correlation, abs=0.005)
    assert '"x1" and "x2"' in fit.diagnostics["advice"][0]


def test_draws_that_miss_a_weak_pair_of_a_tall_table_are_told_so():
    rng = np.random.default_rng(2)
    x = with_pair(rng.normal(size=(5000, 6)), 0.999, rng)
    noise, contrast = rng.normal(size=5000), stats.zscore(x[:, 0] - x[:, 1])
    null = model_of(x, noise, prior={"p0": 2})
    posterior = sample(null, **SHORT)
    assert find_missed_modes(null.design, null.prior, posterior) == []

    # Seven standard errors: the same draws are those of chains that never found it.
    model = model_of(x, noise + 0.1 * contrast, prior={"p0": 2})
    assert [mode.predictors for mode in find_missed_modes(model.design, model.prior, posterior)] == [("x1", "x2")]


def test_a_pair_is_reported_when_many_small_effects_have_taken_its_place():
    rng = np.random.default_rng(1035)
    table = plant("poisson", with_pair(rng.normal(size=(100, 1500)), -0.995, rng), rng)
    model = model_of(table.x, table.y, "poisson", prior={"p0": 3})
    with without_the_move():
        fit = describe(model, sample(model, **SHORT))
    assert fit.result["m_eff"]["mean"] > 30
    assert fit.diagnostics["missed_modes"][0]["predictors"] == ["x1", "x2"]
    # Above the odds of 10 that make a verdict unreliable, and below the check's own Laplace approximation.
    assert np.log(10) < fit.diagnostics["missed_modes"][0]["log_odds"] < log_odds_of_the_pair(table)


@pytest.fixture(scope="module")
def missed_by_stan():
    model, _ = planted("gaussian", 0.999, d=20)
    return model, describe(model, stan.sample(model, "noncentered", warmup=200, draws=1000))


def test_a_stan_fit_that_converged_without_the_pair_is_unreliable(missed_by_stan, tmp_path):
    _, fit = missed_by_stan
    assert fit.diagnostics["rhat_max"] < 1.05 and fit.diagnostics["ess_bulk_min"] > 100
    assert fit.result["verdict"] == "unreliable"
    assert '"gibbs"' in fit.diagnostics["advice"][0]


def test_a_refit_that_misses_the_pair_has_not_converged_and_a_default_one_goes_on_to_find_it(missed_by_stan):
    model, _ = missed_by_stan
    asked = {"chains": 2, "warmup": 150, "draws": 300, "parametrization": "noncentered", "adapt_delta": 0.9}
    rows = np.arange(0, 240, 4)
    stuck, default = (
        steps.run_refit(model, ValidationSpec(method="kfold", sampler=sampler), rows, Resources())
        for sampler in (asked, None)
    )
    assert stuck.quality.missed_pair == ("x1", "x2")
    assert not stuck.quality.converged
    assert default.quality.converged
    refits = summarize_refits([stuck.quality, default.quality], SamplerSpec())
    ((level, advice),) = _refit_doubts(refits, Difference(elpd=0, se=100))
    assert level == "unreliable" and "1 of 2 refits missed" in advice and "'x1' and 'x2'" in advice
    # The true model has R² = 0.8² / (0.8² + 0.6²) = 0.64.
    assert np.corrcoef(default.held_out.mean[0], model.variables.y[rows])[0, 1] ** 2 > 0.45


@pytest.fixture(scope="module")
def two_modes():
    """Two predictors with τ and c fixed, and the mass with |β₁ − β₂| beyond 2, by quadrature on SciPy's densities."""
    rng = np.random.default_rng(5)
    table = plant("gaussian", with_pair(rng.normal(size=(60, 2)), 0.99, rng), rng, effect=1.0)
    tau, c = 0.002, 4.0
    prior = {"global_scale": tau, "global_dist": "fixed", "slab_scale": c, "slab_df": None, "sigma": "jeffreys"}
    model = model_of(table.x, table.y, intercept=False, prior=prior)
    edges = np.concatenate([-np.geomspace(12, 1e-6, 700), np.geomspace(1e-6, 12, 700)])
    sd = (1 / (tau * stats.halfcauchy.ppf(stats.norm.cdf(np.linspace(-5, 6, 1500)))) ** 2 + c**-2) ** -0.5
    weights = stats.norm.pdf(np.linspace(-5, 6, 1500))
    mass, b = np.diff(stats.norm.cdf(edges[:, None] / sd) @ weights), (edges[1:] + edges[:-1]) / 2
    (g11, g12), (_, g22), (s1, s2) = *(table.x.T @ table.x), table.y @ table.x
    b1, b2 = b[:, None], b[None]
    squares = table.y @ table.y - 2 * (s1 * b1 + s2 * b2) + g11 * b1**2 + g22 * b2**2 + 2 * g12 * b1 * b2
    posterior = np.outer(mass, mass) * (squares / 60) ** -30  # σ integrated out
    return model, posterior[abs(b1 - b2) > 2].sum() / posterior.sum()


def test_the_share_of_draws_in_each_mode_is_that_of_quadrature(two_modes):
    model, expected = two_modes
    assert 0.15 < expected < 0.85
    beta = sample(model, chains=4, draws=5000, target_ess=2000).beta
    share, error = mean_and_error((abs(beta[..., 0] - beta[..., 1]) > 2).astype(float))
    assert error < 0.02
    assert abs(share - expected) < ERRORS * error


def test_the_odds_of_a_mode_are_told_from_the_draws_outside_it(two_modes):
    model, expected = two_modes
    posterior = sample(model, chains=4)
    outside = abs(posterior.beta[..., 0] - posterior.beta[..., 1]) < 2
    parameters = {name: values[outside][None] for name, values in posterior.parameters.items()}
    draws = Draws(posterior.beta[outside][None], posterior.gamma[outside][None], parameters).thinned(64)
    # The verdict needs the odds only to within a factor of two.
    found = log_odds(model.design, model.prior, draws, np.arange(2))
    assert found == pytest.approx(np.log(expected / (1 - expected)), abs=np.log(2))


@pytest.mark.parametrize(("family", "correlation"), [("gaussian", 0.99), ("binomial", -0.97), ("gamma", 0.98)])
def test_the_forward_search_adds_the_pair_before_any_noise(family, correlation):
    rng = np.random.default_rng(1)
    x, model = with_pair(rng.normal(size=(80, 300)), correlation, rng), get_family(family)
    mean = model.mean(1.5 * x[:, 7] + 0.7 * stats.zscore(x[:, 0] - np.sign(correlation) * x[:, 1]))
    rows = {"weights": np.ones(80), "offset": np.zeros(80)}
    projector = make_projector(model, x, np.empty((80, 0)), intercept=True, mean_y=mean.mean(), **rows)
    order = forward_search(projector, Targets(mean[None], np.ones(1), np.ones(1)), 4)
    assert (order[0], set(order[1:3])) == (7, {0, 1})


@pytest.mark.parametrize("exact_columns", [2000, 0])
def test_neighbours_are_the_strongly_correlated_columns_also_in_random_projections(monkeypatch, exact_columns):
    monkeypatch.setattr(neighbours, "EXACT_COLUMNS", exact_columns)
    monkeypatch.setattr(neighbours, "EXACT_COST", 0)
    rng = np.random.default_rng(0)
    x, batch = rng.normal(size=(300, 1200)), np.arange(300) % 2
    x[:, 600:700] = 0.9 * x[:, :100] * rng.choice([-1, 1], 100) + np.sqrt(0.19) * x[:, 600:700]
    x[:, 1100] = x[:, 1101]  # one column twice is no pair
    found = neighbours.find_neighbours(x + 10 * batch[:, None], np.column_stack([batch, 1 - batch]), np.ones(300))
    strong = abs(found.correlation) > 0.75
    assert sorted(zip(found.first[strong], found.second[strong], strict=True)) == [(j, 600 + j) for j in range(100)]


def test_of_too_many_neighbours_the_closest_are_kept(monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_PAIRS", 1000)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 700)) + 2 * rng.normal(size=(50, 1))
    found = neighbours.find_neighbours(x, np.ones((50, 1)), np.ones(50))
    closest = np.sort(np.triu(np.corrcoef(x.T), 1), axis=None)[-1000:]
    assert found.correlation.size <= 1500
    np.testing.assert_allclose(np.sort(found.correlation)[-1000:], closest, atol=1e-5)
