"""From a table to held-out scores and the report, in this process and through the service."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sparsefit
from sparsefit.assessment.refits.held_out import fit_baseline
from sparsefit.data import table_from_columns
from sparsefit.errors import InputError
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec

N = 60
QUICK = {"engine": "gibbs", "chains": 2, "warmup": 100, "draws": 300, "target_ess": 100, "seed": 1}


@pytest.fixture(scope="module")
def frame():
    """x1 sets a hazard, a class and a measurement. The measurement also has an intercept for each patient."""
    rng = np.random.default_rng(2)
    x1, patient = rng.normal(size=N), np.arange(N) // 5
    event, end = rng.exponential(np.exp(-1.5 * x1)), rng.exponential(3, N)
    return pd.DataFrame(
        {
            "x1": x1,
            "x2": rng.normal(size=N),
            "flat": 1.0,
            "time": np.minimum(event, end),
            "dead": (event <= end).astype(int),
            "kind": np.array(["low", "mid", "<high>"])[np.searchsorted([-0.5, 0.5], x1 + 0.2 * rng.normal(size=N))],
            "level": x1 + 2 * rng.normal(size=12)[patient] + 0.2 * rng.normal(size=N),
            "patient": [f"p{each}" for each in patient],
        }
    )


def fit(frame, through=sparsefit, **fields):
    return through.fit(frame, predictors=["x1", "x2", "flat"], sampler=QUICK, **fields)


def test_survival_is_predicted_validated_and_drawn(frame, tmp_path):
    fitted = fit(frame, target="time", family="cox", event="dead")
    validation = fitted.validate("kfold", folds=2, sampler=QUICK)
    result, rows = validation.result, validation.pointwise()
    assert (result["skill"], result["baseline"]["concordance"]) == (True, 0.5)
    assert result["concordance"] > 0.7
    assert result["brier"] == pytest.approx(np.mean([each["brier"] for each in result["brier_curve"]]))
    assert result["brier"] < result["baseline"]["brier"]
    assert (rows.time.tolist(), rows.event.tolist()) == (frame.time.tolist(), frame.dead.tolist())
    assert [group["events"] for group in result["risk_groups"]] == [
        rows.event[rows["mean"].rank().between(low, low + 19)].sum() for low in (1, 21, 41)
    ]
    new = fitted.predict(pd.DataFrame({"x1": frame.x1.mean() + np.array([0, 1]), "x2": frame.x2.mean()}), times=[1])
    assert new["hazard_ratio_q95"][0] == pytest.approx(1)
    x, dead, time = (frame.x1 - frame.x1.mean()).to_numpy(), frame.dead.to_numpy(), frame.time.to_numpy()
    at_risk = time >= time[:, None]
    cox = optimize.minimize_scalar(lambda b: dead @ (np.log(at_risk @ np.exp(b * x)) - b * x)).x
    breslow = np.exp(-(dead * (time <= 1)) @ (1 / (at_risk @ np.exp(cox * x))))
    assert new["hazard_ratio_q5"][1] < np.exp(cox) < new["hazard_ratio_q95"][1]
    assert new["survival[1]_q5"][0] < breslow < new["survival[1]_q95"][0]
    page = fitted.report(tmp_path / "report.html").read_text()
    assert "Kaplan-Meier curves of the groups" in page
    assert "Fit to the data" not in page


def test_classes_are_predicted_without_a_column_that_was_constant(frame):
    new = fit(frame, target="kind", family="multinomial").predict(pd.DataFrame({"x1": [-2, 0, 2], "x2": 0}))
    assert new["predicted_class"].tolist() == ["low", "mid", "<high>"]


@pytest.mark.slow
def test_survival_with_random_intercepts_is_the_same_through_the_service(frame, service):
    def answers(through):
        fitted = fit(frame, through, target="time", family="cox", event="dead", random_intercepts=["patient"])
        validation = fitted.validate(folds=2, sampler=QUICK)
        new = fitted.predict(pd.DataFrame({"x1": [0, 0], "x2": 0, "patient": ["p1", "new"]}), times=np.array([2, 0.5]))
        return validation.spec["groups"], validation.result, validation.rows, new.fillna(-1).to_dict()

    with sparsefit.Client(service.url) as client:
        remote = answers(client)
    assert remote == answers(sparsefit)
    assert remote[0] == "patient"


@pytest.mark.slow
def test_classes_are_predicted_and_validated_through_the_service(frame, service, tmp_path):
    with sparsefit.Client(service.url) as client:
        fitted = fit(frame, client, target="kind", family="multinomial")
        validation = fitted.validate(refit=False)
        new = fitted.predict(pd.DataFrame({"x1": [-2, 0, 2], "x2": 0}))
        page = fitted.report(tmp_path / "report.html").read_text()
        with pytest.raises(InputError, match="`times` is for survival"):
            fitted.predict(frame, times=[1])
    assert new["predicted_class"].tolist() == ["low", "mid", "<high>"]
    text = service.client.get(f"/v1/validations/{validation.id}/pointwise", params={"format": "csv"}).text
    rows = pd.DataFrame(csv.DictReader(io.StringIO(text)))
    assert rows.columns.tolist() == validation.pointwise().columns.tolist()
    assert rows.observed_class.tolist() == frame.kind.tolist()
    own = [float(rows[f"probability[{kind}]"][row]) for row, kind in enumerate(frame.kind)]
    assert np.log(own).sum() == pytest.approx(validation.result["elpd"])
    assert validation.result["confusion"]["counts"] == pd.crosstab(frame.kind, rows.predicted_class).to_numpy().tolist()
    assert validation.result["accuracy"] > 0.7
    assert '<th scope="row">&lt;high&gt;</th>' in page


def test_a_new_patient_is_harder_to_predict_than_a_known_ones_next_row(frame):
    fitted = fit(frame, target="level", family="gaussian", random_intercepts=["patient"])
    whole, by_row = fitted.validate(folds=2, sampler=QUICK), fitted.validate("loo", refit=False)
    assert whole.pointwise().groupby(frame.patient).fold.nunique().max() == 1
    spread = (frame.level - frame.x1).std()
    assert whole.result["mlpd"] == pytest.approx(-stats.norm(0, spread).entropy(), abs=0.4)
    assert by_row.result["mlpd"] == pytest.approx(-stats.norm(0, 0.2).entropy(), abs=0.4)
    said = ["further row of a known one" in " ".join(each.result["advice"]) for each in (whole, by_row)]
    assert said == [False, True]
    assert fitted.validations == (by_row, whole)


def test_the_sampled_baseline_is_the_posterior_without_the_predictors():
    y = np.repeat([0, 1, 2], [3, 6, 11])
    model = prepare(table_from_columns({"y": y, "x": y + np.arange(20) / 50}), FitSpec(target="y", family="ordinal"))
    draws, trusted = fit_baseline(model, seed=0)
    intercept, gap = np.meshgrid(np.linspace(-3, 5, 100), np.linspace(0.02, 7, 100))
    below, up_to = special.expit(-gap / 2 - intercept), special.expit(gap / 2 - intercept)
    mass = (
        below**3
        * (up_to - below) ** 6
        * (1 - up_to) ** 11
        * stats.norm.pdf(intercept, 0, 10)
        * stats.t.pdf(gap, 3, 0, 2.5)
    )
    assert trusted
    for name, grid in (("intercept", intercept), ("gap[1]", gap)):
        assert draws.parameters[name].mean() == pytest.approx(np.average(grid, weights=mass), abs=0.1)


def test_the_strongest_predictor_does_not_get_into_the_sampled_baseline(frame):
    columns = {"x": frame.x1, "y": frame.x1 + 0.01 * frame.x2, "patient": frame.patient}
    spec = FitSpec(target="y", family="gaussian", random_intercepts=["patient"])
    draws, trusted = fit_baseline(prepare(table_from_columns(columns), spec), seed=0)
    assert trusted
    assert draws.parameters["sigma"].mean() == pytest.approx(1, abs=0.15)  # all of the standardized target's spread
