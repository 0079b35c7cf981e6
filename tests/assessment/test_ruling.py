"""One row must not rule a score unnoticed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from sklearn import metrics

import sparsefit
from sparsefit.assessment.refits.predictive import Predictions
from sparsefit.assessment.refits.scores import score
from sparsefit.assessment.selection.sizing import size_doubts
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Outcomes
from sparsefit_service.cli.display import assessments

QUICK = {"engine": "gibbs", "chains": 2, "warmup": 150, "draws": 300, "max_sweeps": 300, "seed": 1}


def outcomes_of(y, weights=1.0):
    return Outcomes(*np.broadcast_arrays(y, weights, 1.0), np.arange(len(y)), None)


@pytest.mark.parametrize("wild", [1e9, np.inf, np.nan])
def test_a_wild_mean_is_named_and_leaves_the_median_error_alone(wild):
    rng = np.random.default_rng(0)
    y, weights = rng.gamma(5, (mean := rng.uniform(1, 9, 40)) / 5), rng.integers(1, 4, 40)
    family, outcomes = get_family("gamma", "inverse"), outcomes_of(y, weights)
    assert score(family, Predictions(y, mean), outcomes).ruled_by == []
    mean[6] = 1e3
    expected = metrics.median_absolute_error(np.repeat(y, weights), np.repeat(mean, weights))
    mean[6] = wild
    scores = score(family, Predictions(y, mean), outcomes)
    assert (scores.ruled_by, scores.median_error) == ([7], pytest.approx(expected))


def test_a_huge_target_that_holds_r2_up_is_named():
    y, mean = np.random.default_rng(0).poisson(5, (2, 50)).astype(float)
    y[3], mean[3] = 900, 880
    assert metrics.r2_score(y, mean) > 0.99 and metrics.r2_score(np.delete(y, 3), np.delete(mean, 3)) < 0
    assert score(get_family("poisson"), Predictions(y, mean), outcomes_of(y)).ruled_by == [4]


def counts(family, slope, extreme):
    """Counts that follow `dose` and `level`, and a row 12 whose `level` is far out. Row 1 has no target."""
    rng = np.random.default_rng(5)
    dose, level, idle = rng.normal(size=(3, 80))
    mean = np.exp(2 + 0.8 * dose + slope * level)
    y = rng.poisson(mean if family == "poisson" else rng.gamma(4, mean / 4)).astype(float)
    level[11], y[0] = extreme, np.nan
    table = {"y": y, "dose": dose, "level": level, "idle": idle}
    return sparsefit.fit(table, target="y", family=family, missing="drop_rows", sampler=QUICK)


@pytest.fixture(scope="module")
def skewed():
    fit = counts("negative_binomial", 0.15, 60)
    fit.validate("kfold", folds=3, sampler=QUICK)
    fit.select(folds=3, size=3, sampler=QUICK)
    return fit


def test_advice_names_the_row_of_the_table_and_gives_r2_without_it(skewed):
    (validation,) = skewed.validations
    result, rows = validation.result, validation.pointwise()
    assert result["r2"] == pytest.approx(metrics.r2_score(rows["y"], rows["mean"]))
    assert (result["r2"] < -100, result["skill"], result["verdict"], result["ruled_by"]) == (
        True,
        True,
        "warning",
        [12],
    )
    rest = rows[rows["row"] != 12]
    assert re.search(rf"row 12.*R² is {metrics.r2_score(rest['y'], rest['mean']):.2f}", " ".join(result["advice"]))
    selected = skewed.selection.result
    assert selected["reference"]["ruled_by"] == selected["sizes"][3]["ruled_by"] == [12]
    assert selected["verdict"] == "warning"


def test_neither_the_command_nor_the_report_shows_a_ruled_score(skewed, tmp_path):
    (validation,) = skewed.validations
    console = Console(width=200)
    with console.capture() as captured:
        console.print(*assessments.validation(vars(validation)), *assessments.selection(vars(skewed.selection)))
    texts = [captured.get(), skewed.report(tmp_path / "new.html").read_text(encoding="utf-8")]
    stored = {name: value for name, value in validation.result.items() if name not in ("calibration", "ruled_by")}
    earlier = sparsefit.load(skewed.save(tmp_path / "fit"))
    earlier.validations, earlier.selection = (replace(validation, result=stored | {"advice": []}),), None
    for text in [*texts, earlier.report(tmp_path / "old.html").read_text(encoding="utf-8")]:
        assert "row 12 is predicted far off" in text and "ruled by row 12" in text
        assert "The predictors help" not in text
        for result in (validation.result, skewed.selection.result["reference"]):
            assert f"{-result['r2']:,.2f}" not in text


def test_a_row_that_hides_the_gain_in_elpd_is_named():
    result = counts("poisson", 0.4, 25).validate("kfold", folds=2, sampler=QUICK).result
    assert not result["skill"]
    assert any("elpd is ruled by row 12" in line for line in result["advice"])


def test_a_row_that_lets_a_poor_size_pass_is_named():
    rng = np.random.default_rng(0)
    differences = np.array([rng.normal(-1, 0.3, 50), rng.normal(0.05, 0.1, 50)])

    def doubts():
        return list(size_doubts(differences, -differences[0], None, outcomes_of(np.zeros(50)), np.arange(50) + 1))

    assert doubts() == []
    differences[0, 8] = 5000
    ((verdict, words),) = doubts()
    assert verdict == "warning" and "row 9: on the rest, it would be 1" in words
