"""A fit in this process."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pydantic import ValidationError

import sparsefit
from sparsefit import InputError
from tests.jobs.stored_sample import SAMPLES
from tests.library.conftest import QUICK, REQUEST, study

TINY = REQUEST | {"sampler": QUICK | {"warmup": 20, "draws": 20, "max_sweeps": 20}}


def test_coefficients_are_in_the_datas_units_and_declared_categories_are_expanded(assessed):
    found = assessed.coefficients()
    assert list(found.index) == list(found["name"]) == ["a", "b", "c", "d", "dose[1]", "dose[5]"]
    assert (abs(found["mean"] - [2, -0.03, 0, 0, 0, 1.5]) < 4 * found["sd"]).all()
    assert found.loc["b", "sd"] < 0.003


def test_predictions_keep_the_index_and_come_near_the_truth(assessed):
    new = study(seed=1)
    truth = 10 + 2 * new.a - 0.03 * new.b + 1.5 * (new.dose == 5)
    found = assessed.predict(new.drop(columns="y").iloc[:, ::-1])
    assert (abs(found["mean"] - truth) < 4 * found["sd"]).all()
    assert (found["predictive_sd"] > found["sd"]).all()
    assert found["log_density"].isna().all()
    assert assessed.predict(new.iloc[3]).loc["S3", "mean"] == pytest.approx(found["mean"].iloc[3])


def test_validation_keeps_groups_together(assessed):
    (validation,) = assessed.validations
    folds = validation.pointwise()["fold"].groupby(study()["patient"].to_numpy())
    assert (folds.nunique() == 1).all()
    assert set(folds.first()) == {1, 2, 3}
    assert validation.result["skill"]


def test_selection_finds_the_three_effects(assessed):
    assert set(assessed.selection.sizes().loc[1:3, "predictor"]) == {"a", "b", "dose[5]"}


def test_a_selection_predicts_from_its_own_columns_alone(assessed):
    new = study(seed=1)
    truth = 10 + 2 * new.a - 0.03 * new.b + 1.5 * (new.dose == 5)
    found = assessed.selection.predict(new[["dose", "b", "a"]], size=np.int64(3))
    assert (abs(found["mean"] - truth) < 4 * found["sd"]).all()
    assert set(found.attrs["predictors"]) == {"a", "b", "dose[5]"}
    nothing = assessed.selection.predict(new[["c"]], size=0)
    np.testing.assert_allclose(nothing["mean"], study().y.mean(), atol=0.05)
    np.testing.assert_allclose(nothing["predictive_sd"], study().y.std(), rtol=0.15)


def test_a_saved_selection_predicts_from_its_submodels_or_else_from_the_table(assessed, tmp_path):
    expected = assessed.selection.predict(study(1))
    for lacking in ("table", "submodels.npz"):
        (assessed.save(tmp_path) / lacking).unlink()
        opened = sparsefit.load(tmp_path)
        pd.testing.assert_frame_equal(opened.selection.predict(study(1)), expected)
        assert "Prediction." in opened.report(tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "table").unlink()
    with pytest.raises(InputError, match="select again"):
        sparsefit.load(tmp_path).selection.predict(study(1))


def test_the_report_has_the_validation_and_the_selection(assessed, tmp_path):
    page = assessed.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "3-fold cross-validation, grouped by" in page
    assert "Which few predictors are enough" in page
    assert ">None<" not in page


def test_the_draws_for_arviz_are_those_of_the_summary(assessed):
    posterior = assessed.to_arviz()["posterior"]
    assert posterior["beta"].dims == ("chain", "draw", "coefficient")
    means = posterior["beta"].mean(("chain", "draw")).to_series()
    np.testing.assert_allclose(means, assessed.coefficients().loc[means.index, "mean"])
    assert list(assessed.to_arviz("tau")["posterior"]) == ["tau"]


def test_arviz_takes_the_draws_as_they_come(assessed):
    import arviz

    summary = arviz.summary(assessed.to_arviz(), var_names=["beta"], kind="stats", round_to="none")
    np.testing.assert_allclose(summary["mean"], assessed.coefficients()["mean"])


def test_without_an_early_arviz_the_draws_are_a_data_tree(assessed, monkeypatch):
    monkeypatch.setattr("sparsefit.results.export.arviz.version", lambda name: "1.0.0")
    assert isinstance(assessed.to_arviz(), xr.DataTree)


def test_every_repr_is_one_short_line(assessed):
    for value in (assessed, assessed.model, assessed.posterior, assessed.selection, *assessed.validations):
        assert len(repr(value)) < 120


def test_a_saved_fit_opens_whole_and_outlives_its_folder(assessed, tmp_path):
    opened = sparsefit.load(assessed.save(tmp_path / "new" / "fit"))
    opened.save(tmp_path / "new" / "fit")
    shutil.rmtree(tmp_path / "new")
    for name in ("result", "summary", "m_eff", "diagnostics", "notes", "spec", "validations", "selection"):
        assert getattr(opened, name) == getattr(assessed, name)
    np.testing.assert_array_equal(opened.posterior.beta, assessed.posterior.beta)
    pd.testing.assert_frame_equal(opened.predict(study(1)), assessed.predict(study(1)))
    assert opened.validate(**assessed.validations[0].spec).result["elpd"] == assessed.validations[0].result["elpd"]
    assert pickle.loads(pickle.dumps(opened)).summary == assessed.summary


def test_saving_never_overwrites_a_file_of_the_users(assessed, tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(InputError, match=r"summary\.json"):
        assessed.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["beta.npy", "arrays.npz", "summary.json", "table", "submodels.npz"])
def test_a_damaged_folder_is_refused(assessed, tmp_path, name):
    file = assessed.save(tmp_path) / name
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"damaged|cut short"):
        sparsefit.load(tmp_path)


def test_a_fit_in_a_store_of_the_first_release_opens():
    (head,) = (SAMPLES / "v1" / "store").glob("jobs/*/files/*/model.json")
    fit = sparsefit.load(head.parent)
    assert list(fit.coefficients().index) == ["batch[b]", "batch[c]", "x1", "x2", "x3"]
    with pytest.raises(InputError, match="without its table"):
        fit.validate()


def test_a_frame_its_file_and_its_columns_give_one_fit(tmp_path):
    frame = study().drop(columns="dose").reset_index(drop=True)
    frame.to_csv(tmp_path / "study.csv", index=False)
    sources = (frame, str(tmp_path / "study.csv"), sparsefit.read_table(tmp_path / "study.csv"), frame.to_dict("list"))
    first, *others = (sparsefit.fit(source, **TINY).summary for source in sources)
    assert others == [first] * 3


def test_a_sample_sheet_is_joined_by_the_index():
    frame = study()
    whole = sparsefit.fit(frame[[*"abcd", "patient", "y"]], **TINY)
    joined = sparsefit.fit(frame[list("abcd")], sample_sheet=frame[["y", "patient"]].iloc[::-1], **TINY)
    assert joined.summary == whole.summary


def test_a_named_index_of_numbers_is_no_predictor():
    frame = study()[[*"abcd", "patient", "y"]].set_axis(pd.Index(np.arange(60) * 7 % 61, name="well"))
    assert sparsefit.fit(frame, **TINY).names == tuple("abcd")


def test_pandas_own_types_are_read_as_their_cells():
    frame = pd.DataFrame(
        {
            "count": pd.array([1, None, 3], "Int64"),
            "flag": pd.array([True, False, None], "boolean"),
            "word": pd.array(["x", None, "y"], "string"),
            "day": pd.to_datetime(["2024-01-31", None, "2024-02-01"]),
            "barcode": [2**60 + 1, 2**60 + 2, 2**60 + 3],
            7: np.array([0.5, 1.5, np.nan], np.float32),
        }
    )
    table = sparsefit.read_table(frame)
    assert [table.column(name) for name in ("count", "flag", "word", "day", "7")] == [
        [1, None, 3],
        ["TRUE", "FALSE", None],
        ["x", None, "y"],
        ["2024-01-31", None, "2024-02-01"],
        [0.5, 1.5, None],
    ]


def test_numpy_scalars_and_arrays_mean_what_pythons_do():
    sampler = {"engine": np.str_("gibbs"), "chains": np.int64(2), "draws": np.int32(90), "seed": np.uint8(1)}
    fields = {"prior": {"p0": np.float32(2)}, "standardize": np.True_, "exclude": pd.Index(["c"]), "sampler": sampler}
    plain = {"prior": {"p0": 2}, "exclude": ["c"], "sampler": {"engine": "gibbs", "chains": 2, "draws": 90, "seed": 1}}
    given, expected = (sparsefit.FitSpec(target="y", family="gaussian", **each) for each in (fields, plain))
    assert given == expected


MISTAKES = {
    "Did you mean `family`": lambda fit: sparsefit.fit(study(), target="y", familly="gaussian"),
    "`target` is required": lambda fit: sparsefit.fit(study(), family="gaussian"),
    "`prior.p0`": lambda fit: sparsefit.fit(study(), target="y", family="gaussian", p0=3),
    "`spec` must be": lambda fit: sparsefit.fit(study(), "y"),
    "`cores`": lambda fit: sparsefit.fit(study(), cores="2", **TINY),
    "`sample_sheet`": lambda fit: sparsefit.fit(study(), join={}, **TINY),
    "Cannot read nowhere.csv": lambda fit: sparsefit.fit("nowhere.csv", **TINY),
    "pandas.DataFrame": lambda fit: sparsefit.fit(np.ones((3, 3)), **TINY),
    "no rows": lambda fit: sparsefit.fit(study().iloc[:0], **TINY),
    'Column "z" holds a list': lambda fit: sparsefit.fit(study().assign(z=[[1]] * 60), **TINY),
    "`sampler.chains`": lambda fit: sparsefit.FitSpec(target="y", family="gaussian", sampler={"chains": 0}),
    "by name": lambda fit: sparsefit.FitSpec("y"),
    "`orientation`": lambda fit: sparsefit.read_table(b"a\n1\n", orientation="sideways"),
    '"b"': lambda fit: fit.predict(study().drop(columns="b")),
    "`new_rows`": lambda fit: fit.predict(3),
    "`method`": lambda fit: fit.validate("bootstrap"),
    'Did you mean "patient"': lambda fit: fit.validate("kfold", groups="patients"),
    "`groups` applies only": lambda fit: fit.validate(groups="patient"),
    "`size`": lambda fit: fit.select(size=19),
    "the sizes 0 to 4": lambda fit: fit.selection.predict(study(), size=-1),
    "`size` must be a whole": lambda fit: fit.selection.predict(study(), size=1.5),
    '"a"': lambda fit: fit.selection.predict(study().drop(columns="a")),
    "no variable `taus`": lambda fit: fit.to_arviz(["taus"]),
    "`vars`": lambda fit: fit.to_arviz(3),
    "Cannot write": lambda fit: fit.report(Path(__file__) / "report.html"),
    "`folder`": lambda fit: fit.save(None),
    "no saved fit": lambda fit: sparsefit.load(Path(__file__).parent),
}


@pytest.mark.parametrize("named", MISTAKES)
def test_a_callers_mistake_is_an_input_error_that_names_it(assessed, named):
    with pytest.raises(InputError) as raised:
        MISTAKES[named](assessed)
    assert named in str(raised.value)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_program_for_the_first_release_still_runs():
    from sparsefit.engines.gibbs import warm_up
    from sparsefit.spec import SamplerSpec
    from sparsefit.tables import ReadOptions

    warm_up()
    table = sparsefit.read_table(source=study().to_csv(sep=";").encode(), options=ReadOptions(delimiter="semicolon"))
    spec = sparsefit.FitSpec(target="y", family="gaussian", sampler=SamplerSpec(**QUICK))
    fit = sparsefit.fit(table=table, spec=spec, cores=2)
    assert fit.result["top"][0]["name"] == "a"
    assert fit.posterior.beta.shape[:2] == fit.parameters["sigma"].shape == (2, 300)
    assert fit.model.spec.sampler.seed == 1
    with pytest.raises(ValidationError) as raised:
        sparsefit.FitSpec(target="y")
    assert raised.value.errors()[0]["loc"] == ("family",)
