import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from sparsefit.assessment.refits.baseline import effective_draws, sample_baseline
from sparsefit.assessment.refits.predictive import predict
from sparsefit.data.variables import Variables
from sparsefit.model.families import get_family


def test_the_baseline_predicts_as_stan_does_with_the_penalized_predictors_switched_off(
    family, simulate, model_of, sample
):
    rows = simulate(family, n=25, d=2)
    sampler = {"chains": 2, "warmup": 200, "draws": 1500, "seed": 1, "adapt_delta": 0.9}
    # A small τ alone would not do: a half-Cauchy λ can outweigh any τ, and only the slab stops it.
    off = {"global_dist": "fixed", "global_scale": 1e-8, "slab_scale": 1e-8, "slab_df": None}
    model = model_of(rows, family, prior=off, sampler=sampler)
    stan = sample(model)
    assert np.abs(stan.beta).max() < 1e-6
    ours = sample_baseline(model.design, model.prior, np.random.default_rng(0))
    assert effective_draws(ours) > 2000

    def coordinates(draws):
        return np.hstack(
            [
                draws.flat("intercept"),
                draws.gamma.reshape(draws.size, -1),
                *map(np.log, draws.dispersion(family).values()),
            ]
        )

    # The errors below hold for light tails. An inverse Gaussian's likelihood levels off as its mean grows, which gives
    # the intercept a kurtosis in the hundreds. So both sides are compared within four robust sds of the median.
    found, expected = coordinates(ours), coordinates(stan)
    centre, reach = np.median(expected, axis=0), 4 * stats.iqr(expected, axis=0, scale="normal")
    weights = np.exp(ours.log_weights) * (np.abs(found - centre) < reach).all(axis=1)
    assert weights.sum() > 0.97
    weights, expected = weights / weights.sum(), expected[(np.abs(expected - centre) < reach).all(axis=1)]
    mean = weights @ found
    # Both sides have over 1,000 effective draws: four standard errors are 0.18 sd for a mean and 13% for an sd.
    np.testing.assert_array_less(np.abs(mean - expected.mean(axis=0)), 0.18 * expected.std(axis=0))
    np.testing.assert_allclose(np.sqrt(weights @ (found - mean) ** 2), expected.std(axis=0), rtol=0.13)


def test_a_rare_outcome_gets_the_probability_that_quadrature_gives(model_of):
    y = np.arange(30) < 1
    model = model_of(Variables.from_arrays(np.arange(30)[:, None], y), get_family("binomial"))
    grid = np.linspace(-60, 20, 20001)
    log_posterior = stats.norm.logpdf(grid, 0, 10) + stats.binom.logpmf(1, 30, expit(grid))
    expected = np.exp(log_posterior - logsumexp(log_posterior)) @ expit(grid)
    draws = sample_baseline(model.design, model.prior, np.random.default_rng(0))
    assert predict(draws, model.design, model.design).mean == pytest.approx(expected, rel=0.05)


def test_a_baseline_with_no_parameter_is_a_coin(model_of):
    rows = Variables.from_arrays(np.arange(10)[:, None], np.arange(10) % 3 == 0)
    model = model_of(rows, get_family("binomial"), intercept=False)
    draws = sample_baseline(model.design, model.prior, np.random.default_rng(0))
    assert predict(draws, model.design, model.design).lpd == pytest.approx(np.log(0.5))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_baseline_copes_with_raw_units_and_many_covariates(model_of, unit):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(100, 25)) * np.geomspace(1e-3, 1e3, 25)
    rows = Variables.from_arrays(rng.normal(size=(100, 2)), unit * rng.normal(size=100), u=u)
    model = model_of(rows, get_family("gaussian"), standardize=False)
    draws = sample_baseline(model.design, model.prior, rng)
    assert effective_draws(draws) > 1000
    assert np.exp(draws.log_weights) @ draws.parameters["sigma"][0] == pytest.approx(unit, rel=0.3)
