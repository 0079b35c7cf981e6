"""What is learned, is learned from training rows alone, and new rows go through the same steps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsefit
from sparsefit.assessment.refits.refit import split
from sparsefit.model.preparation import prepare
from tests.checks.fits import SAMPLER, outcomes, table

STEPS = [{"step": "filter", "top_variance": 10}, {"step": "impute"}]
HELD_OUT = np.array([2, 11, 17])


def noise(seed=0):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=(30, 60))
    return table(np.where(rng.random(x.shape) < 0.15, np.nan, x), rng.normal(size=30))


def model_of(frame, steps):
    spec = sparsefit.FitSpec(target="y", family="gaussian", preprocess=steps, sampler=SAMPLER)
    return prepare(sparsefit.read_table(frame), spec)


@pytest.mark.parametrize("steps", [STEPS, ["filter", "log_cpm", *STEPS], [{"step": "impute", "method": "low"}, "clr"]])
def test_changing_a_held_out_row_changes_nothing_that_its_fold_learned(steps):
    frame, changed = noise(), noise()
    changed.iloc[11] = np.r_[99, np.geomspace(1e-6, 1e4, 50), np.full(10, np.nan)]
    models = model_of(frame, steps), model_of(changed, steps)
    assert models[0].variables.encoding != models[1].variables.encoding
    first, second = (split(model, HELD_OUT) for model in models)
    assert first.model.variables.encoding == second.model.variables.encoding
    np.testing.assert_equal(vars(first.model.prior), vars(second.model.prior))
    assert_array_equal(first.model.design.x, second.model.design.x)
    assert_array_equal(first.rows.x[[0, 2]], second.rows.x[[0, 2]])


def test_held_out_rows_get_the_columns_and_medians_of_the_training_rows():
    x = noise().drop(columns="y")
    training = x.drop(index=HELD_OUT)
    kept = [name for name in x if name in training.var().nlargest(10).index]
    training, held_out = (rows[kept].fillna(training.median()) for rows in (training, x.iloc[HELD_OUT]))
    fold = split(model_of(noise(), STEPS), HELD_OUT)
    assert fold.rows.names == tuple(kept)
    assert_allclose(fold.rows.x, (held_out - training.mean()) / training.std(ddof=0))


def test_a_count_of_rows_is_a_share_in_a_fold():
    frame = table(np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) ** 2.0)
    frame.loc[15:, "g0"] = 0
    model = model_of(frame, [{"step": "filter", "min_present": 15}])
    assert "g0" in split(model, np.array([0, 1, 20, 21])).rows.names


@pytest.fixture(scope="module")
def study():
    """Pairs of samples, whose depth differs a hundredfold. g0 is four times as high in tumours."""
    rng = np.random.default_rng(3)
    tumor = np.arange(40) % 2
    rate = rng.lognormal(0, 0.3, (40, 60)) * np.r_[50, rng.lognormal(3, 1, 49), np.full(10, 0.01)]
    rate[:, 0] *= 4**tumor
    x = rng.poisson(rate * 10 ** rng.uniform(0, 2, (40, 1)))
    ids = {"sample": [f"S{i}" for i in range(40)], "patient": [f"P{i // 2}" for i in range(40)]}
    frame = table(x, np.where(tumor, "tumor", "normal"), **ids)
    frame.loc[38:, "y"] = "blank"
    steps = [{"step": "filter", "min_present": 0.5}, "log_cpm", {"step": "filter", "top_variance": 12}]
    where = {"y": ["tumor", "normal"]}
    fit = sparsefit.fit(frame, target="y", family="binomial", where=where, preprocess=steps, sampler=SAMPLER)
    fit.validate("kfold", folds=3, groups="patient", sampler=SAMPLER)
    fit.select(folds=3, groups="patient", max_size=6, size=1, sampler=SAMPLER)
    return frame, fit


pytestmark = pytest.mark.xdist_group("preprocessing")


def test_normalized_counts_show_the_planted_gene(study):
    _, fit = study
    assert (fit.result["n_rows"], fit.result["n_predictors"]) == (38, 12)
    assert fit.result["top"][0]["name"] == fit.selection.result["order"][0] == "g0"
    assert outcomes(fit)["raw_counts"]
    assert fit.validations[0].result["auc"] > 0.9


def test_a_new_row_is_preprocessed_as_the_fit_was_whatever_comes_with_it(study, tmp_path):
    frame, fit = study
    loaded = sparsefit.load(fit.save(tmp_path))
    assert_allclose(loaded.predict(frame.iloc[:38, ::-1])["mean"], fit.fitted["mean"])
    assert_allclose(loaded.predict(frame.iloc[[5]])["mean"], fit.fitted["mean"][5])
    panel = loaded.selection.predict(frame)
    assert_allclose(loaded.selection.predict(frame.iloc[[5]])["mean"], panel["mean"][5])
    assert ((panel["mean"] > 0.5) == (frame.y == "tumor"))[:38].mean() > 0.9


def test_new_rows_need_the_columns_of_their_total_but_not_those_that_were_filtered_out_before(study):
    frame, fit = study
    assert_allclose(fit.predict(frame.drop(columns="g59"))["mean"][:38], fit.fitted["mean"])
    unused = next(f"g{j}" for j in range(1, 50) if f"g{j}" not in fit.names)
    for predictor in (fit, fit.selection):
        with pytest.raises(sparsefit.InputError, match=f"{unused}.*preprocessing"):
            predictor.predict(frame.drop(columns=unused))


def test_a_row_of_a_class_that_was_left_out_is_predicted_without_a_density(study):
    frame, fit = study
    predicted = fit.predict(frame)
    assert predicted["mean"].notna().all()
    assert predicted["log_density"].isna().tolist() == (frame.y == "blank").tolist()


def test_predictions_and_pointwise_values_carry_the_ids(study):
    frame, fit = study
    shuffled = frame.sample(frac=1, random_state=0)
    assert fit.predict(shuffled)["id"].tolist() == shuffled["sample"].tolist()
    assert fit.selection.predict(shuffled)["id"].tolist() == shuffled["sample"].tolist()
    rows = fit.validations[0].pointwise()
    assert rows["id"].tolist() == frame["sample"][:38].tolist()
    assert (rows.groupby(frame.patient[:38]).fold.nunique() == 1).all()
    assert "id" not in fit.predict(frame.drop(columns=["sample", "patient"]))


def test_a_validation_says_what_leaks_into_it(study):
    _, fit = study
    assert not any("predict each other" in words for words in fit.validations[0].result["advice"])
    advice = " ".join(fit._runner.validate(fit, {"refit": False}).result["advice"])
    assert "a part in the filter" in advice
    assert '`groups: "patient"`' in advice


def test_the_methods_name_each_step_in_order(study, tmp_path):
    page = study[1].report(tmp_path / "report.html").read_text()
    words = [
        "y was tumor or normal",
        "at least 50% of the samples",
        "prior count of 2",
        "12 most variable",
        "learned again",
    ]
    methods = page[page.index("We used the samples") :]
    assert [methods.index(each) for each in words] == sorted(methods.index(each) for each in words)
    assert "Bioinformatics 26(1)" in page


def test_gaps_in_new_rows_get_the_medians_of_the_fit():
    frame = noise()
    fit = sparsefit.fit(frame, target="y", family="gaussian", preprocess=STEPS, sampler=SAMPLER)
    empty = pd.DataFrame(np.nan, [0], fit.names).assign(sample="new")
    predicted = fit.predict(empty)
    assert_allclose(predicted["mean"], fit.predict(frame.median())["mean"])
    assert "Filled in 10 missing values" in " ".join(predicted.attrs["notes"])


def test_new_rows_can_take_their_covariates_from_a_sample_sheet(study):
    frame, fit = study
    sheet = frame[["sample", "g0"]].iloc[:30].sample(frac=1, random_state=0)
    predicted = fit.predict(frame.drop(columns="g0"), sample_sheet=sheet, join={"unmatched": "drop"})
    assert_allclose(predicted["mean"], fit.fitted["mean"][:30])
