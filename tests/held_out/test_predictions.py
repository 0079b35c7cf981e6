"""Predictions of classes, survival and levels from draws that are known, against their formulas."""

import numpy as np
import pytest
from scipy import special, stats

from sparsefit.data import table_from_columns
from sparsefit.data.variables import encode
from sparsefit.errors import InputError
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.prediction_spec import PredictionSpec
from sparsefit.results.predictions import as_frame, predict_rows

X = [-1.0, 1.0] * 6  # standardized already
DRAWS = 2000


def model_of(columns, **fields):
    return prepare(table_from_columns({"x": X} | columns), FitSpec(target="y", **fields))


def predicted(model, new, beta, parameters, levels=None, times=None):
    """With all draws alike."""
    family = model.design.family if times is None else model.design.family.at_times(times)
    draws = Draws(
        np.tile(beta, (1, DRAWS, 1)),
        np.empty((1, DRAWS, 0)),
        {name: np.full((1, DRAWS), value) for name, value in parameters.items()},
        levels=None if levels is None else np.tile(levels, (1, DRAWS, 1)),
    )
    rows = encode(table_from_columns(new), model.variables.encoding, family)
    return predict_rows(family, draws, model.design.scaling, rows, 0)


def test_unordered_classes_get_the_softmax_and_no_mean():
    model = model_of({"y": list("abc") * 4}, family="multinomial", classes=["c", "a", "b"])
    intercepts = {"intercept[c]": 0.0, "intercept[a]": 0.5, "intercept[b]": -0.5}
    rows = predicted(model, {"x": [2.0, 0.0], "y": ["b", None]}, [1.0, 0, 0], intercepts)
    expected = special.softmax([2, 0.5, -0.5])
    assert [rows[0]["probabilities"][label]["q95"] for label in "cab"] == pytest.approx(expected)
    assert [row["predicted_class"] for row in rows] == ["c", "a"]
    assert [row["log_density"] for row in rows] == [pytest.approx(np.log(expected[2])), None]
    assert (rows[0]["mean"], rows[0]["predictive"]["q50"], rows[0]["undefined_fraction"]) == (None, None, 0)
    frame = as_frame({"predictions": rows}, None)
    assert (frame["predicted_class"][1], frame["probability[a]"][0]) == ("a", pytest.approx(expected[1]))


def test_grades_get_the_differences_of_the_cumulative_logits():
    model = model_of({"y": [1, 2, 3] * 4}, family="ordinal")
    (row,) = predicted(model, {"x": [0.5]}, [1.0], {"intercept": 0.2, "gap[2]": 3.0})
    expected = np.diff([0, *special.expit(np.array([-1.5, 1.5]) - 0.7), 1])
    assert [each["mean"] for each in row["probabilities"].values()] == pytest.approx(expected)
    assert (row["predicted_class"], row["mean"]) == ("2", pytest.approx(expected @ [0, 1, 2]))


@pytest.mark.parametrize("start", [0.0, 50.0])
def test_survival_runs_from_the_first_entry_and_a_time_past_the_follow_up_is_not_given(start):
    columns = {"y": start + np.array([2.0, 2] + [8] * 10), "dead": [1, 1] + [0] * 10, "since": [start] * 12}
    model, rate = model_of(columns, family="cox", event="dead", entry="since"), 2 / 84
    at_the_crude_rate = {"intercept": np.log(2 / 12), "share[1]": 1.0}
    (row,) = predicted(model, {"x": [2.0]}, [1.0], at_the_crude_rate, times=[start + 6, start, start + 1])
    assert (row["mean"], row["hazard_ratio"]["q50"]) == pytest.approx((2, np.exp(2)))
    time = stats.expon(start, 1 / (rate * np.exp(2)))
    assert [each["time"] - start for each in row["survival"]] == [0, 1, 6]
    assert [each["mean"] for each in row["survival"]] == pytest.approx(time.sf(start + np.array([0, 1, 6])))
    assert row["predictive"]["q50"] == pytest.approx(time.median(), abs=0.4)
    assert (row["predictive"]["q95"], row["predictive"]["mean"]) == (None, None)
    assert as_frame({"predictions": [row]}, None)[f"survival[{start + 6:g}]_q5"][0] == row["survival"][2]["q5"]
    notes = " ".join(model.design.family.at_times([start + 9]).prediction_notes(standardized=True))
    assert f"past time {start + 8:g}" in notes
    assert ("before time 50" in notes) == bool(start)


def test_a_known_level_has_its_own_intercept_and_a_new_one_has_them_all():
    columns = {"y": np.arange(12.0), "site": list("abc") * 4}
    model = model_of(columns, family="gaussian", random_intercepts=["site"], standardize=False)
    new, parameters = {"x": [1.0] * 3, "site": ["b", "z", None], "y": [2.0] * 3}, {"intercept": 0.5, "sigma": 0.3}
    known, unseen, blank = predicted(model, new, [1.0], parameters | {"sd[site]": 2.0}, levels=[0, 0.7, 0])
    assert (known["mean"], known["sd"]) == pytest.approx((2.2, 0), abs=1e-9)
    assert known["log_density"] == pytest.approx(stats.norm(2.2, 0.3).logpdf(2))
    assert unseen["mean"] == pytest.approx(1.5)
    assert (unseen["q5"], unseen["q95"]) == pytest.approx(stats.norm(1.5, 2).interval(0.9), abs=0.01)
    assert unseen["predictive"]["sd"] == pytest.approx(np.hypot(2, 0.3), abs=0.03)
    assert unseen["log_density"] == pytest.approx(stats.norm(1.5, np.hypot(2, 0.3)).logpdf(2), abs=1e-4)
    assert blank["q95"] == unseen["q95"]


@pytest.mark.parametrize(("times", "words"), [([], "Give 1 to 200"), ([-1], "or equal to 0.$"), (5, "be a list")])
def test_bad_times_are_refused(times, words):
    with pytest.raises(InputError, match=words):
        PredictionSpec(times=times)


def test_times_are_refused_where_there_is_no_survival_curve():
    with pytest.raises(InputError, match="`times` is for survival"):
        model_of({"y": [1, 2, 3] * 4}, family="ordinal").design.family.at_times([1.0])
