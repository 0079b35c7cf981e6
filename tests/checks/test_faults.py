"""Each check names its fault, and passes once its mend is followed."""

import re

import numpy as np
import pytest
from scipy.special import expit

import sparsefit
from tests.checks.fits import SAMPLER, clear, failure, fit, outcomes, table


@pytest.fixture
def rng():
    return np.random.default_rng(12)


@pytest.mark.parametrize("shape", [(120, 12), (50, 200)], ids=["tall", "wide"])
def test_overdispersed_counts_are_sent_to_the_negative_binomial(rng, shape):
    frame = table(rng.normal(size=shape), rng.negative_binomial(2, 2 / 42, shape[0]))
    assert '`family: "negative_binomial"`' in failure(fit(frame, "poisson"), "dispersion")
    mended = fit(frame, "negative_binomial")
    assert (outcomes(mended), clear(mended)) == ({"residuals": True}, [])


def test_poisson_counts_with_strong_effects_pass_on_a_wide_table(rng):
    x = rng.normal(size=(60, 150))
    frame = table(x, rng.poisson(np.exp(3 + 0.5 * x[:, :3].sum(axis=1))))
    assert outcomes(fit(frame, "poisson")) == {"dispersion": True, "residuals": True}


def test_overdispersed_proportions_are_sent_to_their_log_odds(rng):
    frame = table(rng.normal(size=(100, 8)), rng.binomial(30, rng.beta(4, 4, 100)), tested=30)
    detail = failure(fit(frame, "binomial", trials="tested"), "dispersion")
    assert 'log(("y" + 0.5) / ("tested" - "y" + 0.5))' in detail
    frame["odds"] = np.log((frame.y + 0.5) / (frame.tested - frame.y + 0.5))
    assert outcomes(fit(frame, target="odds", exclude=["y", "tested"])) == {"residuals": True}


def test_counts_that_vary_too_little_fail_too(rng):
    frame = table(rng.normal(size=(120, 8)), rng.binomial(25, 0.8, 120))  # the variance is a fifth of the mean
    assert "too wide" in failure(fit(frame, "poisson"), "dispersion")


@pytest.mark.parametrize("unit", [1, 1e-4], ids=["too large", "too small"])
def test_survey_weights_are_scaled_to_the_effective_sample_size(rng, unit):
    w = unit * rng.integers(200, 900, 150)
    frame = table(rng.normal(size=(150, 8)), rng.binomial(1, 0.5, 150), w=w)
    divisor = float(re.search(r"by ([\d.]+) and", failure(fit(frame, "binomial", weights="w"), "weights"))[1])
    assert w.sum() / divisor == pytest.approx(w.sum() ** 2 / (w @ w), rel=0.01)
    mended = fit(frame.assign(w=w / divisor), "binomial", weights="w")
    assert outcomes(mended) == {"weights": True, "residuals": True}


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_counts_of_aggregated_rows_pass(rng, family):
    x = rng.integers(0, 2, (3000, 4))
    y = rng.binomial(1, expit(x[:, 0] - 1)) if family == "binomial" else rng.poisson(np.exp(x[:, 0]))
    found = outcomes(fit(table(x, y).value_counts().rename("w").reset_index(), family, weights="w"))
    assert found["weights"]
    assert all(found.values())


def test_confounders_are_named_and_unpenalizing_them_removes_the_false_effect(rng):
    x = rng.normal(size=(120, 150))
    cause = x[:, 4] - x[:, 9] + x[:, 20]
    frame = table(x, 0.4 * cause + rng.normal(size=120), drug=cause + 0.4 * rng.normal(size=120))
    misled = fit(frame, unpenalized=["drug"])
    assert clear(misled) == ["drug"]
    assert 'add "g4", "g9", "g20" to `unpenalized`' in failure(misled, "confounding")
    mended = fit(frame, unpenalized=["drug", "g4", "g9", "g20"])
    assert "drug" not in clear(mended)
    assert outcomes(mended)["confounding"]


def test_a_covariate_that_repeats_a_predictor_is_not_sent_into_a_refusal(rng):
    x = rng.normal(size=(80, 6))
    frame = table(x, x[:, 0] + rng.normal(size=80), drug=3 * x[:, 0])
    assert 'put "g0" in `exclude`' in failure(fit(frame, unpenalized=["drug"]), "confounding")


def test_an_effect_of_the_reference_level_is_found_with_all_levels(rng, tmp_path):
    ward = np.repeat(list("abcdefghij"), 15)
    frame = table(rng.normal(size=(150, 100)), 1.5 * (ward == "a") + rng.normal(size=150), ward=ward)
    detail = failure(fit(frame), "reference_level")
    assert 'Level "a" of "ward"' in detail
    assert '`contrasts: "all_levels"`' in detail
    assert outcomes(fit(frame, categorical={"ward": "b"}))["reference_level"]

    mended = sparsefit.load(fit(frame, contrasts="all_levels").save(tmp_path / "fit"))
    assert clear(mended) == ["ward[a]"]
    first, second = mended.predict(frame.iloc[[0, 0]].assign(ward=["a", "b"]))["mean"]
    effects = mended.coefficients()["mean"]
    assert first - second == pytest.approx(effects["ward[a]"] - effects["ward[b]"])
    assert mended.validate("kfold", folds=2, sampler=SAMPLER).result["r2"] > 0


def test_an_outlier_is_named_by_its_row_in_the_table(rng):
    x = rng.normal(size=(80, 5))
    y = x[:, 0] + rng.normal(size=80)
    y[2], y[40] = np.nan, 14
    detail = failure(fit(table(x, y), missing="drop_rows"), "residuals")
    assert "row 41)" in detail
    assert '`family: "student_t"`' in detail
    assert outcomes(fit(table(x, y), "student_t", missing="drop_rows")) == {"residuals": True}


@pytest.mark.parametrize(
    ("family", "make", "words"),
    [
        ("gaussian", lambda rng, x: rng.gamma(5, np.exp(0.6 * x)), 'widely.* are high as.*"gamma"'),
        ("gaussian", lambda rng, x: rng.binomial(1, expit(x)), '"binomial"'),
        ("binomial", lambda rng, x: rng.binomial(1, expit(2 * x**2 - 2)), '"g0" is curved'),
        ("negative_binomial", lambda rng, x: rng.poisson(20, x.size) * (rng.random(x.size) > 0.3), "is 0 in"),
    ],
    ids=["spread", "two values", "curve", "zeros"],
)
def test_residuals_tell_their_faults_apart(rng, family, make, words):
    x = rng.normal(size=(200, 4))
    assert re.search(words, failure(fit(table(x, make(rng, x[:, 0])), family), "residuals"))


def test_skewed_noise_is_sent_to_a_family_that_bears_it(rng):
    x = rng.normal(size=(200, 4))
    frame = table(x, x[:, 0] + rng.exponential(size=200))
    assert re.search('skewed.*high.*"student_t"', failure(fit(frame), "residuals"))
    assert outcomes(fit(frame, "student_t")) == {"residuals": True}


def test_adding_the_square_mends_a_curve(rng):
    x = rng.normal(5, 1, (150, 4))
    frame = table(x, 0.5 * x[:, 0] ** 2 + rng.normal(size=150))
    assert 'square of "g0"' in failure(fit(frame), "residuals")
    assert outcomes(fit(frame.assign(square=(frame.g0 - frame.g0.mean()) ** 2))) == {"residuals": True}


def test_confounders_are_also_found_without_an_intercept(rng):
    x = rng.normal(size=(120, 150))
    cause = x[:, :3].sum(axis=1)
    frame = table(x, 0.4 * cause + rng.normal(size=120), drug=cause + 0.4 * rng.normal(size=120))
    assert '"g0", "g1", "g2"' in failure(fit(frame, unpenalized=["drug"], intercept=False), "confounding")
