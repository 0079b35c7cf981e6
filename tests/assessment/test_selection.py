from dataclasses import replace

import numpy as np
import pytest

from sparsefit.assessment.results import Difference
from sparsefit.assessment.selection import sizing, steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.data import table_from_columns
from sparsefit.data.variables import Variables
from sparsefit.engines.posterior import Resources
from sparsefit.model.families import get_family
from sparsefit.report import wording
from sparsefit.results.description import describe

GAUSSIAN = get_family("gaussian")
QUICK = {"chains": 2, "warmup": 150, "draws": 300, "adapt_delta": 0.9}


@pytest.fixture(scope="module")
def select(sample):
    return lambda model, **fields: steps.select(model, sample(model), SelectionSpec(**fields), Resources())[0]


@pytest.mark.slow
def test_every_family_recovers_the_true_predictors_in_the_users_units(family, simulate, model_of, sample):
    rows = simulate(family, n=200, d=4)
    posterior = sample(model := model_of(rows, family))
    result, _ = steps.select(model, posterior, SelectionSpec(folds=2, size=2, sampler=QUICK), Resources())
    assert result.order[:2] == ["x1", "x2"]
    assert result.sizes[2].elpd > result.sizes[1].elpd > result.sizes[0].elpd
    assert result.sizes[4].difference.elpd == pytest.approx(0, abs=0.01)
    assert [each.frequency for each in result.predictors] == [1, 1]
    level = (3.0 if family.link.startswith("inverse") else 0.5) - 5 * (0.08 - 0.05)
    projected = [result.model.parameters["intercept"], *result.model.coefficients]
    assert [each.name for each in projected] == ["intercept", "u1", "x1", "x2"]
    for each, truth in zip(projected, [level, 3, 0.08, -0.05], strict=True):
        # Weights of up to 2 count one observation twice, so the sampling error is up to √2 posterior sds.
        assert each.mean == pytest.approx(truth, abs=3 * np.sqrt(2) * each.sd)
    assert set(result.model.parameters) == {"intercept", *family.dispersion}

    new = {"x2": [5.0, -4.0], "x1": [0.0, 12.0], "u1": [0.05, -0.02], "offset": [0.1, 0.3], "trials": [1, 4]}
    answer = steps.project(model, posterior, result.order[:3]).predict(table_from_columns(new), 2)
    eta = (
        np.array(new["offset"])
        + projected[0].mean
        + sum(each.mean * np.array(new[each.name]) for each in projected[1:])
    )
    np.testing.assert_allclose([row["q50"] for row in answer["predictions"]], family.mean(eta), rtol=0.015, atol=0.01)


def test_the_projection_onto_all_predictors_is_the_posterior(simulate, model_of, sample):
    model = model_of(simulate(GAUSSIAN, d=3), GAUSSIAN, sampler=QUICK | {"draws": 200, "seed": 0})
    posterior = sample(model)
    summary = describe(model, posterior).summary
    result, _ = steps.select(model, posterior, SelectionSpec(validate_search=False, size=3), Resources())
    expected = {row["name"]: row["mean"] for row in [*summary["coefficients"], *summary["parameters"].values()]}
    for each in [*result.model.coefficients, *result.model.parameters.values()]:
        assert each.mean == pytest.approx(expected[each.name], rel=1e-4)
    assert result.verdict != "ok"
    assert result.refits is result.sizes[1].frequency is None


def test_twins_stand_in_for_each_other(model_of, select):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(80, 6))
    y = 2 * x[:, 0] + rng.normal(size=80)
    x[:, :2] = x[:, :1] + 0.05 * rng.normal(size=(80, 2))
    result = select(model_of(Variables.from_arrays(x, y), GAUSSIAN), folds=4, sampler=QUICK)
    assert (result.suggested_size, result.skill) == (1, True)
    (chosen,) = result.predictors
    (twin,) = chosen.stand_ins
    assert {chosen.name, twin.name} == {"x1", "x2"}
    assert (chosen.frequency, twin.frequency, chosen.group_frequency, chosen.twins) == (0.5, 0.5, 1, [twin.name])


def test_a_held_out_row_changes_neither_the_folds_search_nor_the_others_predictions(simulate, model_of):
    rows = simulate(GAUSSIAN, n=30, d=6)
    x, y = rows.x.copy(), rows.y.copy()
    x[0, 5], y[0] = 1e3, 1e3  # with this row, x6 would come first
    before, after = (
        steps.run_fold(model_of(each, GAUSSIAN), SelectionSpec(sampler=QUICK), np.arange(5), Resources())
        for each in (rows, replace(rows, x=x, y=y))
    )
    assert before.order == after.order
    np.testing.assert_array_equal(before.held_out.lpd[:, 1:], after.held_out.lpd[:, 1:])


def test_a_predictor_that_is_constant_in_a_fold_does_not_stop_the_search(model_of, select):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.arange(30) == 0, rng.normal(size=(30, 2))])
    rows = Variables.from_arrays(x, x[:, 2] + 0.3 * rng.normal(size=30))
    result = select(model_of(rows, GAUSSIAN, prior={"p0": 1}), folds=3, size=3, sampler=QUICK)
    assert result.order[0] == "x3"
    assert {each.name: each.frequency for each in result.frequencies} == {"x1": 2 / 3, "x2": 1, "x3": 1}


def test_a_search_that_stops_too_soon_suggests_no_size(simulate, model_of, select):
    result = select(model_of(simulate(GAUSSIAN, n=150), GAUSSIAN), folds=2, max_size=1, sampler=QUICK)
    assert (result.suggested_size, result.model.size) == (None, 1)
    assert "max_size" in result.advice[-1]
    loss = result.reference.elpd - result.sizes[1].elpd
    assert result.closest.size == 1
    assert result.closest.gain_kept == pytest.approx(1 - loss / (result.reference.elpd - result.baseline.elpd))
    assert f"Size 1 comes closest, and loses {loss:.1f}" in result.advice[-1]
    assert f"The model of 1 comes closest: it loses {loss:.1f}" in wording.suggestion(result.model_dump())


def test_the_suggested_size_is_the_first_within_one_standard_error():
    curve = [(-20, 5), (-3.1, 3), (-2.9, 3), (1, 1)]
    assert sizing.suggest_size([Difference(elpd=elpd, se=se) for elpd, se in curve]) == 2
    assert sizing.suggest_size([Difference(elpd=elpd - 9, se=se) for elpd, se in curve], goal=-8) == 3


def test_a_tolerance_is_not_added_to_the_standard_error():
    curve = [Difference(elpd=elpd, se=se) for elpd, se in [(-50, 9), (-4.3, 4.1), (-0.4, 0.1), (0, 0)]]
    assert [sizing.suggest_size(curve, allowed=allowed) for allowed in (0, 0.5, 5)] == [3, 2, 1]
