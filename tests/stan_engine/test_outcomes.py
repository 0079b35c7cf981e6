"""Sampling survival, classes and random intercepts. test_densities.py shows that the programs have their posterior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sparsefit.engines.convergence import convergence
from sparsefit.engines.stan.extended.shifts import move_shifts
from sparsefit.engines.stan.parametrizations import choose
from tests.stan_engine.fits import ERRORS, correlated, mean_and_error, model_of, sample
from tests.stan_engine.outcomes import outcome_model


def baseline(model):
    """With one column, which the prior holds at zero."""
    design = model.design
    cut = replace(design, x=design.x[:, :1], columns=design.columns[:1], column_squares=design.column_squares[:1])
    return replace(model, design=cut, prior=model.prior.switched_off(design.family.width))


@pytest.mark.parametrize("form", ["noncentered", "dense", "diagonal"])
@pytest.mark.parametrize(("family", "levels"), [("cox", (5, 3)), ("ordinal", ()), ("multinomial", ())])
def test_a_baseline_holds_its_column_at_zero_and_samples_the_rest(family, levels, form):
    model = baseline(outcome_model(family, levels))
    design, posterior = model.design, sample(model, form, chains=1, warmup=60, draws=20)

    assert np.abs(posterior.beta).max() < 1e-6
    assert posterior.gamma.std(axis=1).min() > 0.05
    assert {*design.family.intercepts, *design.family.auxiliary, *design.sd_names} < set(posterior.parameters)
    rows = design.family.log_likelihood(design.y, posterior.eta(design), posterior.given(design.family, design))
    np.testing.assert_allclose(posterior.parameters["log_lik"][0], rows @ design.weights)


@pytest.mark.parametrize(("levels", "sd"), [(4, 100), (4, 0), (50, 100), (50, 0)])
def test_random_intercepts_mix_in_short_trajectories_however_much_the_rows_tell(levels, sd):
    rng, x = correlated(1, 100, 2)
    groups = np.column_stack([np.arange(100) % levels, rng.permutation(100) % 3])
    effects = sd * rng.standard_normal((2, levels))
    y = x[:, 0] + effects[0, groups[:, 0]] + effects[1, groups[:, 1]] + rng.standard_normal(100)
    model = model_of(x, y, u=rng.standard_normal(levels)[groups[:, 0]], groups=groups)

    posterior = sample(model, chains=1, warmup=150, draws=500)

    watched = [posterior.parameters[name] for name in ("intercept", "sd[g1]", "sd[g2]")]
    assert convergence(np.stack([*watched, posterior.gamma[..., 0], posterior.levels[..., 0]])).ess_bulk.min() > 75
    assert posterior.attempts[0]["leapfrog_steps"] < 64 * 500


def test_each_level_and_sd_comes_back_in_the_designs_order():
    rng, x = correlated(1, 120, 1)
    groups = np.column_stack([np.arange(120) % 8, np.arange(120) // 40])
    first, second = np.arange(8.0) - 3.5, np.array([0.2, -0.2, 0])
    y = first[groups[:, 0]] + second[groups[:, 1]] + 0.01 * rng.standard_normal(120)

    posterior = sample(model_of(x, y, groups=groups, standardize=False), chains=1, warmup=100, draws=50)

    for found, true in zip(np.split(posterior.levels[0].mean(axis=0), [8]), (first, second), strict=True):
        np.testing.assert_allclose(found - found.mean(), true, atol=0.02)
    assert np.median(posterior.parameters["sd[g1]"]) > 1.5 > np.median(posterior.parameters["sd[g2]"])


def test_moving_a_columns_classes_together_keeps_their_differences_and_reaches_the_priors_shift():
    """Given the differences, the shift's density is the product of the horseshoe's, which is found by quadrature."""
    rng, differences, tau, c = np.random.default_rng(1), np.array([0, 0.7, 2.0]), 0.05, 1.5
    shifts, log_local = np.linspace(-7, 5, 3000), np.linspace(-9, 14, 120)
    sd = ((tau * np.exp(log_local)) ** -2 + c**-2) ** -0.5
    joint = stats.norm.pdf((shifts[:, None] + differences)[..., None], 0, sd) / np.cosh(log_local)
    density = joint.sum(axis=-1).prod(axis=-1)
    at = rng.choice(shifts.size, 20_000, p=density / density.sum())
    below = np.cumsum(joint[at], axis=-1) / joint[at].sum(axis=-1, keepdims=True)
    local = np.exp(log_local[np.sum(below < rng.random((at.size, 3, 1)), axis=-1)])[:, None]
    beta, prior = (shifts[at, None] + differences)[:, None], outcome_model("multinomial").prior

    moved = move_shifts(rng, prior, beta, local, np.full(beta.shape, tau), np.array(c))[0][:, 0]

    np.testing.assert_allclose(moved - moved[:, :1], np.tile(differences, (at.size, 1)), atol=1e-9)
    for values, on_grid in ((moved[:, 0], shifts), (np.abs(moved[:, 1]) < 0.1, np.abs(shifts + 0.7) < 0.1)):
        assert abs(values.mean() - np.average(on_grid, weights=density)) < ERRORS * values.std() / np.sqrt(at.size)
    assert abs(np.corrcoef(beta[:, 0, 0], moved[:, 0])[0, 1]) < 0.5


def test_two_classes_share_an_effect_evenly_though_a_sparse_prior_gives_it_to_one_at_a_time():
    rng, x = correlated(1, 100, 1)
    y = 3 * x[:, 0] + rng.logistic(size=100) > 0
    model = model_of(x, y, "multinomial", classes=2, prior={"global_scale": 1e-3, "global_dist": "fixed"})

    beta = sample(model, chains=1, warmup=100, draws=300).beta

    mean, error = mean_and_error(1.0 * (np.abs(beta[..., 0]) > np.abs(beta[..., 1])))
    assert abs(mean - 0.5) < ERRORS * error < 0.2


@pytest.mark.parametrize(
    ("family", "levels", "d", "expected"),
    [("gaussian", (4,), 2, "conditional"), ("cox", (), 60, "conditional"), ("multinomial", (), 60, "noncentered")],
)
def test_the_parametrization_follows_the_model_and_the_shape(family, levels, d, expected):
    assert choose(outcome_model(family, levels, d=d).design, "auto") == expected
