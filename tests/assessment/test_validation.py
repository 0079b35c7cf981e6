from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sparsefit.assessment.refits.loo import Loo
from sparsefit.assessment.refits.refit import default_sampler
from sparsefit.assessment.validation import steps
from sparsefit.assessment.validation.pointwise import compare
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data.variables import Variables
from sparsefit.engines.posterior import Resources
from sparsefit.errors import InputError
from sparsefit.model.families import get_family

GAUSSIAN, BINOMIAL = get_family("gaussian"), get_family("binomial")
QUICK = {"chains": 2, "warmup": 150, "draws": 300, "adapt_delta": 0.9}


@pytest.fixture(scope="module")
def validate(sample):
    return lambda model, **fields: steps.validate(model, sample(model), ValidationSpec(**fields), Resources())


def with_an_outlier(n=20):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 2))
    y = x[:, 0] + 0.3 * rng.normal(size=n)
    x[0, 0], y[0] = 6, 0
    return Variables.from_arrays(x, y)


def test_every_family_shows_skill_where_there_is_signal(family, simulate, model_of, validate):
    model = model_of(simulate(family, n=150 if family.link.startswith("inverse") else 90, d=3), family)
    result, rows = validate(model)
    assert result.skill
    assert result.auc > result.baseline.auc if family.name == "binomial" else result.r2 > result.baseline.r2
    assert result.elpd == pytest.approx(sum(row["elpd"] for row in rows.records()))


def test_loo_is_the_exact_student_t_predictive_under_flat_priors(model_of, validate):
    rng = np.random.default_rng(0)
    n, x, weights, offset = 40, rng.normal(size=40), rng.integers(1, 3, 40), rng.normal(size=40)
    y = 300 + 20 * x + offset + 10 * rng.normal(size=n)
    flat = {"type": "horseshoe", "global_dist": "fixed", "global_scale": 1e4, "sigma": "jeffreys"}
    sampler = {"chains": 4, "warmup": 200, "draws": 1000, "seed": 1}
    variables = Variables.from_arrays(x[:, None], y, weights=weights, offset=offset)
    _, rows = validate(model_of(variables, GAUSSIAN, prior=flat, sampler=sampler))

    def exact(z, row):
        w = np.where(np.arange(n) == row, 0, weights)
        inverse = np.linalg.inv((z.T * w) @ z)
        fitted = offset + z @ inverse @ (z.T * w) @ (y - offset)
        df = w.sum() - z.shape[1]
        scale = np.sqrt(w @ (y - fitted) ** 2 / df * (1 + z[row] @ inverse @ z[row]))
        return stats.t.logpdf(y[row], df, fitted[row], scale), fitted[row]

    z = np.column_stack([np.ones(n), x])
    lpd, mean = np.transpose([exact(z, row) for row in range(n)])
    # The most influential row's log-likelihood has an sd near 1, and its weights leave some 500 effective draws.
    np.testing.assert_allclose(rows.lpd, lpd, atol=0.15)
    assert np.abs(rows.lpd - lpd).mean() < 0.01
    np.testing.assert_allclose(rows.mean, mean, atol=0.5)
    assert np.abs(rows.baseline_lpd - [exact(z[:, :1], row)[0] for row in range(n)]).mean() < 0.01


@pytest.mark.parametrize("name", ["gaussian", "gamma", "inverse_gaussian"])
def test_densities_and_errors_follow_the_targets_unit(name, simulate, model_of, validate):
    family = get_family(name)
    rows = simulate(family, n=40, d=2)
    rows = replace(rows, offset=np.zeros(40))
    options = {"method": "kfold", "folds": 2, "sampler": QUICK}
    metres, _ = validate(model_of(rows, family), **options)
    small, _ = validate(model_of(replace(rows, y=1024 * rows.y), family), **options)
    assert small.mlpd == pytest.approx(metres.mlpd - np.log(1024), abs=0.05)
    assert small.baseline.mlpd == pytest.approx(metres.baseline.mlpd - np.log(1024), abs=0.05)
    assert small.rmse == pytest.approx(1024 * metres.rmse, rel=0.05)


def test_a_row_with_high_k_is_refitted_or_else_flagged(model_of, validate):
    model = model_of(with_an_outlier(), GAUSSIAN)
    approximate, _ = validate(model, refit=False)
    assert (approximate.verdict, approximate.skill, approximate.refits) == ("unreliable", None, None)
    assert approximate.pareto_k.not_refitted >= 1
    assert "unreliable" in approximate.advice[0]

    result, rows = validate(model)
    assert result.pareto_k.not_refitted == 0
    assert result.refits.count == rows.refit.sum() >= result.pareto_k.high
    # Without the outlier the slope is 1, which predicts 6 where 0 was seen.
    assert rows.refit[0]
    assert rows.mean[0] == pytest.approx(6, abs=1)
    assert result.elpd < approximate.elpd - 3


def test_a_moderate_k_is_refitted_only_in_an_influential_row():
    k, influence = np.array([0.9, np.inf, 0.6, 0.6, 0.3]), np.array([0.0, 0.0, 1.0, 0.1, 1.0])
    assert Loo(None, k, 0.7, influence).doubtful.tolist() == [0, 1, 2]


def test_nothing_of_a_held_out_row_reaches_the_others_predictions(simulate, model_of):
    for family in (GAUSSIAN, BINOMIAL):
        rows = simulate(family, n=30, d=3)
        x, u, y, weights = rows.x.copy(), rows.u.copy(), rows.y.copy(), rows.weights.copy()
        x[0], u[0], y[0], weights[0] = 1e3, -50, rows.trials[0] - y[0], 40
        spec = ValidationSpec(method="kfold", sampler=QUICK)
        before, after = (
            steps.run_refit(model_of(each, family), spec, np.arange(5), Resources()).held_out
            for each in (rows, replace(rows, x=x, u=u, y=y, weights=weights))
        )
        np.testing.assert_array_equal(before.lpd[:, 1:], after.lpd[:, 1:])
        assert (before.lpd[:, 0] != after.lpd[:, 0]).all()


def test_noise_shows_no_skill(model_of, validate):
    rng = np.random.default_rng(0)
    model = model_of(Variables.from_arrays(rng.normal(size=(40, 8)), np.arange(40) % 2), BINOMIAL)
    for method in ("loo", "kfold"):
        result, _ = validate(model, method=method, sampler=QUICK)
        assert result.skill is False
        assert (result.baseline.auc, result.baseline.accuracy) == (0.5, 0.5)
        assert any("biases it downwards" in words for words in result.advice) == (method == "loo")


def test_refits_that_are_too_short_make_the_verdict_unreliable(simulate, model_of, validate):
    model = model_of(simulate(GAUSSIAN), GAUSSIAN)
    result, _ = validate(model, method="kfold", folds=3, sampler=QUICK | {"draws": 15})
    assert (result.refits.unconverged, result.refits.extended) == (3, 0)
    assert (result.verdict, result.skill) == ("unreliable", None)


def test_refits_use_gibbs_on_wide_data(simulate, model_of):
    def engine(name, d):
        return default_sampler(model_of(simulate(get_family(name), n=20, d=d), get_family(name))).engine

    assert [engine("binomial", 30), engine("binomial", 5), engine("inverse_gaussian", 30)] == ["gibbs", "stan", "gibbs"]


def test_a_fold_that_takes_the_only_success_is_named(model_of):
    model = model_of(Variables.from_arrays(np.arange(20.0)[:, None], np.arange(20) == 6), BINOMIAL)
    with pytest.raises(InputError, match="cannot be refitted without row 7"):
        steps.run_refit(model, ValidationSpec(), np.array([6]), Resources())


def test_only_like_validations_are_compared(simulate, model_of, validate):
    rows = replace(simulate(get_family("poisson"), n=30, d=2), weights=np.ones(30))
    poisson, overdispersed, gaussian = (
        validate(model_of(rows, get_family(name)), refit=False)[1]
        for name in ("poisson", "negative_binomial", "gaussian")
    )
    difference, notes = compare(poisson, overdispersed)
    paired = poisson.lpd - overdispersed.lpd
    assert (difference.elpd, difference.se) == pytest.approx((paired.sum(), 30 * stats.sem(paired)))
    assert not notes
    assert compare(poisson, replace(overdispersed, folds=np.arange(30) % 3))[1]
    with pytest.raises(InputError, match="densities"):
        compare(poisson, gaussian)
    with pytest.raises(InputError, match="different target values"):
        compare(poisson, replace(overdispersed, y=rows.y + 1))


def test_a_refit_runs_longer_while_its_held_out_density_is_unsettled(model_of):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 40))
    y = 2 * x[:, 0] + rng.normal(size=30)
    y[0] += 25  # so far out that a few draws carry its whole density
    model = model_of(Variables.from_arrays(x, y), GAUSSIAN)
    outlier, ordinary = (steps.run_refit(model, ValidationSpec(), np.array([row]), Resources()) for row in (0, 1))
    assert (outlier.quality.extended, ordinary.quality.extended) == (True, False)
    assert outlier.quality.mcse > 0.25 > ordinary.quality.mcse
