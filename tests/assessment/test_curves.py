"""The Brier score, and the ROC and calibration curves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn import calibration, metrics

import sparsefit
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Outcomes
from sparsefit.model.families.scores import calibration_curve, roc_curve


def outcomes_of(y, weights=1.0, trials=1.0):
    return Outcomes(*np.broadcast_arrays(y, weights, trials), np.arange(len(y)), None)


def column(points, name):
    return np.array([point[name] for point in points], dtype=float)


def test_the_brier_score_and_the_roc_curve_are_scikit_learns_on_the_trials_written_out():
    rng = np.random.default_rng(0)
    p, trials, weights = rng.uniform(size=80).round(1), rng.integers(1, 5, 80), rng.uniform(0.5, 2, 80)
    y = rng.binomial(trials, p)
    outcomes = outcomes_of(y, weights, trials)
    labels = np.concatenate([np.arange(count) < successes for count, successes in zip(trials, y, strict=True)])
    written, weights = (labels, np.repeat(p, trials)), np.repeat(weights, trials)
    brier = metrics.brier_score_loss(*written, sample_weight=weights)
    assert get_family("binomial").scores(p, outcomes)["brier"] == pytest.approx(brier)
    false, true, thresholds = metrics.roc_curve(*written, sample_weight=weights, drop_intermediate=False)
    curve = roc_curve(p, outcomes)
    np.testing.assert_allclose([1 - column(curve, "specificity"), column(curve, "sensitivity")], [false, true])
    np.testing.assert_allclose(column(curve, "threshold")[1:], thresholds[1:])


def test_a_tall_tables_roc_curve_is_short_and_keeps_its_area():
    rng = np.random.default_rng(1)
    y = rng.binomial(1, p := rng.beta(1, 6, 20_000))
    curve = roc_curve(p, outcomes_of(y))
    assert len(curve) <= 200
    area = metrics.auc(1 - column(curve, "specificity"), column(curve, "sensitivity"))
    assert area == pytest.approx(metrics.roc_auc_score(y, p), abs=1e-3)


@pytest.mark.parametrize(("n", "bins", "weight"), [(54, 5, 1.0), (400, 10, 1000.0)])
def test_calibration_is_scikit_learns_with_wilsons_interval_whatever_the_weights_scale(n, bins, weight):
    rng = np.random.default_rng(2)
    y = rng.binomial(1, (p := rng.uniform(size=n)) ** 2)
    curve = calibration_curve(p, outcomes_of(y, weight))
    expected = calibration.calibration_curve(y, p, n_bins=bins, strategy="quantile")
    np.testing.assert_allclose([column(curve, "observed"), column(curve, "predicted")], expected)
    for each in curve:
        interval = binomtest(round(each["observed"] * each["rows"]), each["rows"]).proportion_ci(0.9, "wilson")
        assert (each["low"], each["high"]) == pytest.approx(tuple(interval), abs=1e-9)


def test_the_report_draws_both_curves_also_for_a_validation_stored_without_them(tmp_path):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(3, 80))
    table = {"a": x[0], "b": x[1], "y": np.where(2 * x[0] + x[2] > 0, "yes", "no")}
    sampler = {"engine": "gibbs", "chains": 2, "warmup": 100, "draws": 200, "max_sweeps": 200, "seed": 1}
    fit = sparsefit.fit(table, target="y", family="binomial", sampler=sampler)
    validation = fit.validate(refit=False)
    brier = metrics.brier_score_loss(table["y"] == "yes", validation.pointwise()["mean"])
    assert validation.result["brier"] == pytest.approx(brier)

    def curves():
        page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
        assert f"<td>{brier:.3f}</td>" in page
        return page[page.index("The ROC curve of") : page.index("<b>Calibration.</b>")]

    drawn = curves()
    assert drawn.count("<circle") == 8
    added = ("roc", "calibration", "brier", "median_error", "ruled_by")
    stored = {name: value for name, value in validation.result.items() if name not in added}
    fit.validations = (replace(validation, result=stored),)
    assert curves() == drawn
