import json

import numpy as np
import pytest
from scipy import stats

import sparsefit
from sparsefit.data import table_from_columns
from sparsefit.errors import FormatError, SamplingError
from sparsefit.results.description import describe
from sparsefit.results.predictions import predict
from tests.report.fits import stored_fit


@pytest.fixture
def saved(make_model, posterior, tmp_path):
    describe(make_model(), posterior).write_files(tmp_path)
    return stored_fit(tmp_path)


def test_coefficients_come_in_the_users_units_largest_first(saved, columns, posterior):
    top = saved.result["top"]
    assert [row["name"] for row in top] == ["a", "age", "c", "b"]
    assert top[0]["mean"] == pytest.approx(posterior.beta[:, :, 0].mean() * columns["y"].std() / columns["a"].std())
    assert [row["shrinkage"] for row in top] == [0.01, None, 0.5, 0.9]
    assert top[0]["p_positive"] == 1


def test_tau0_is_reported_at_sigmas_median(saved, posterior):
    assert saved.result["tau0"] == pytest.approx(1.5 / 1.5 * np.median(posterior.parameters["sigma"]) / np.sqrt(40))


def test_saved_draws_come_back_whole(saved, posterior, columns):
    np.testing.assert_array_equal(saved.posterior.beta, posterior.beta)
    np.testing.assert_array_equal(saved.posterior.nuts.energy, posterior.nuts.energy)
    draws = dict(saved.coefficient_draws(["c", "age", "a"]))
    assert list(draws) == ["c", "age", "a"]
    np.testing.assert_allclose(draws["c"], posterior.beta[:, :, 2] * columns["y"].std() / columns["c"].std())
    np.testing.assert_allclose(draws["age"], posterior.gamma[:, :, 0] * columns["y"].std() / columns["age"].std())


def test_a_newer_format_is_refused(saved, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(FormatError, match="Upgrade"):
        stored_fit(tmp_path)


def test_predictions_follow_from_the_reported_draws(saved):
    new = {"c": [1.0], "y": [66.0], "b": [2.0], "a": [6.0], "age": [4.0]}
    draws, sigma = dict(saved.coefficient_draws(["age", "a", "b", "c"])), saved.parameters["sigma"]
    mu = saved.parameters["intercept"] + sum(draws[name] * new[name][0] for name in draws)
    (row,) = predict(saved, table_from_columns(new))["predictions"]
    assert (row["mean"], row["q95"]) == pytest.approx((mu.mean(), np.quantile(mu, 0.95)))
    assert row["log_density"] == pytest.approx(np.log(stats.norm(mu, sigma).pdf(66).mean()))
    assert row["predictive"]["sd"] == pytest.approx(np.sqrt(mu.var() + (sigma**2).mean()), rel=4 / np.sqrt(2 * 4000))
    del new["y"]
    assert predict(saved, table_from_columns(new))["predictions"][0]["log_density"] is None


def test_a_row_beyond_an_inverse_links_range_says_so(make_model, posterior, tmp_path):
    posterior.parameters["shape"] = posterior.parameters.pop("sigma") + 5
    describe(make_model(family="gamma", link="inverse"), posterior).write_files(tmp_path)
    new = table_from_columns({"age": [5, 5], "a": [9, -90], "b": [5, 5], "c": [5, 5]})
    inside, beyond = predict(stored_fit(tmp_path), new)["predictions"]
    assert (inside["undefined_fraction"], beyond["undefined_fraction"]) == (0, 1)
    assert beyond["mean"] is None


def test_draws_that_overflowed_fail_the_fit(make_model, posterior):
    posterior.beta[0, 0, 0] = np.inf
    with pytest.raises(SamplingError, match="beta"):
        describe(make_model(), posterior)


def test_rescaling_and_shifting_change_the_units_and_nothing_else(columns):
    # Multiples of 1/64 in 32 rows, moved by whole numbers and powers of two, standardize to the very same bits.
    columns = {name: np.round(values[:32] * 64) / 64 for name, values in columns.items()}
    moved = columns | {"a": 1024 * columns["a"] + 7, "y": columns["y"] / 8 - 100}
    spec = sparsefit.FitSpec(target="y", family="gaussian", sampler={"seed": 1, "warmup": 150, "draws": 100})
    before, after = (sparsefit.fit(table_from_columns(table), spec) for table in (columns, moved))
    assert after.m_eff == before.m_eff
    assert after.diagnostics["key_quantities"] == before.diagnostics["key_quantities"]
    for old, new in zip(before.summary["coefficients"], after.summary["coefficients"], strict=True):
        assert new["mean"] == pytest.approx(old["mean"] / 8 / (1024 if old["name"] == "a" else 1))
    assert after.summary["parameters"]["sigma"]["q50"] == pytest.approx(
        before.summary["parameters"]["sigma"]["q50"] / 8
    )


def test_new_rows_need_no_column_that_was_left_out(saved, make_model, columns, posterior, tmp_path_factory):
    new = table_from_columns(columns)
    for name in ("b", "c"):
        columns[f"constant_before_{name}"], columns[name] = np.ones(40), columns.pop(name)
    folder = tmp_path_factory.mktemp("with_constants")
    describe(make_model(), posterior).write_files(folder)
    assert predict(stored_fit(folder), new) == predict(saved, new)


def test_a_column_matched_in_another_letter_case_gets_a_note(saved, columns):
    columns["AGE"] = columns.pop("age")
    assert any('"AGE"' in note for note in predict(saved, table_from_columns(columns))["notes"])
