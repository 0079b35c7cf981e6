"""Each step's values, against a formula, pandas or edgeR."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gmean

from sparsefit import FitSpec, InputError, read_table
from sparsefit.model.preparation import prepare


def model_of(x, *steps, **fields):
    frame = pd.DataFrame(x).rename(columns=lambda j: f"g{j}" if isinstance(j, int) else j)
    frame["y"] = np.sin(np.arange(len(frame)))
    return prepare(read_table(frame), FitSpec(target="y", family="gaussian", preprocess=steps, **fields))


def counts(n=12, d=30, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(np.outer(rng.uniform(0.1, 10, n), rng.lognormal(1, 2, d))).astype(float)


def refusal(x, *steps, **fields):
    with pytest.raises(InputError) as caught:
        model_of(x, *steps, **fields)
    return caught.value


def test_log_cpm_is_that_of_edger(tmp_path):
    x = counts()
    np.savetxt(tmp_path / "counts", x.T)
    script = 'cat(sprintf("%.17g", edgeR::cpm(as.matrix(read.table("counts")), log = TRUE)))'
    done = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True)
    if not done or done.returncode:
        pytest.skip("needs R with edgeR")
    expected = np.array(done.stdout.split(), dtype=float).reshape(x.shape)
    assert_allclose(model_of(x, "log_cpm").variables.x, expected, rtol=0, atol=1e-8)


def test_log_cpm_gives_samples_that_differ_only_in_depth_the_same_values():
    x = counts()
    x[1] = 7 * x[0]
    found = model_of(x, "log_cpm").variables.x
    assert_allclose(found[0], found[1], rtol=1e-12)


@pytest.mark.parametrize(("step", "offset"), [({}, 1), ({"offset": 0.25}, 0.25)])
def test_log_is_to_base_two(step, offset):
    assert_allclose(2 ** model_of(counts(), {"step": "log", **step}).variables.x, counts() + offset)


@pytest.mark.parametrize(
    ("x", "step", "positive"),
    [
        (counts() + 3, {}, counts() + 3),
        (counts(), {}, np.maximum(counts(), 0.5)),
        (counts(), {"offset": 1}, counts() + 1),
    ],
)
def test_clr_divides_by_the_geometric_mean_of_the_row(x, step, positive):
    expected = np.log(positive / gmean(positive, axis=1, keepdims=True))
    assert_allclose(model_of(x, {"step": "clr", **step}).variables.x, expected, atol=1e-12)


SPARSE = {"all": [5, 1, 4, 2, 9, 3], "half": [0, 1, 0, 7, 0, 3], "third": [0, 0, 0, 70, 0, 30], "none": [0] * 6}


@pytest.mark.parametrize(
    ("fields", "kept"),
    [
        ({"min_present": 0.5}, ("all", "half")),
        ({"min_present": 3}, ("all", "half")),
        ({"min_present": 1}, ("all",)),
        ({}, ("all", "half", "third")),
        ({"top_variance": 2}, ("all", "third")),
        ({"top_variance": 1, "min_present": 0.5}, ("all",)),
        ({"top_variance": 99}, tuple(SPARSE)),
    ],
)
def test_filter_keeps_the_columns_that_are_present_or_vary_most(fields, kept):
    assert model_of(SPARSE, {"step": "filter", **fields}).variables.names == kept


def test_a_zero_stays_absent_after_a_step_has_changed_it():
    assert model_of(SPARSE, "log_cpm", {"step": "filter", "min_present": 0.5}).variables.names == ("all", "half")


@pytest.mark.parametrize(("method", "summary"), [("median", "median"), ("low", "min")])
def test_impute_fills_each_column_from_its_own_values(method, summary):
    frame = pd.DataFrame(counts()).mask(np.random.default_rng(1).random((12, 30)) < 0.3)
    model = model_of(frame.assign(empty=np.nan), {"step": "impute", "method": method})
    assert_allclose(model.variables.x, frame.fillna(frame.agg(summary)))
    assert 'left out 1 column with no value: "empty"' in " ".join(model.notes)


def test_covariates_and_categories_are_not_preprocessed():
    x = {"a": [1, 3, 7, 15], "site": list("pqpq"), "b": [0, 1, 3, 1], "age": [40, 55, 31, 62]}
    variables = model_of(x, "log", unpenalized=["age"]).variables
    assert variables.names == ("a", "site[q]", "b")
    assert variables.x.T.tolist() == [[1, 2, 3, 4], [0, 1, 0, 1], [0, 1, 2, 1]]
    assert variables.u.ravel().tolist() == x["age"]


def test_gaps_need_impute_unless_the_filter_drops_their_column():
    x = {"a": [5, 1, 4, 2, 9, 3], "b": [2, 1, 2, 8, 1, 3], "rare": [None, None, 1, None, None, 2]}
    assert model_of(x, {"step": "filter", "min_present": 0.5}).variables.names == ("a", "b")
    assert '"step": "impute"' in refusal(x, {"step": "filter", "min_present": 0.3}).detail
    assert refusal(x | {"age": [1, None, 3, 4, 5, 7]}, "impute", unpenalized=["age"]).column == "age"


@pytest.mark.parametrize("step", ["log_cpm", "clr", "log"])
def test_a_value_with_no_logarithm_is_named_with_its_row(step):
    x = counts()
    x[4, 2] = -1.5
    error = refusal(x, step)
    assert (error.field, error.column, error.row) == ("preprocess", "g2", 5)


def test_a_sample_with_no_counts_is_named():
    x = counts()
    x[3] = 0
    assert refusal(x, "log_cpm").row == 4


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"step": "log_cpm", "offset": 1}, '"offset" belongs to "log" or "clr"'),
        ({"step": "filter", "min_present": 2.5}, "whole number of rows"),
        ({"step": "filter", "min_present": 99}, "leaves no column"),
        ({"step": "filter", "top_variance": 0}, "greater than or equal to 1"),
        ({"step": "filter", "min_presnt": 1}, "min_present"),
        ({"step": "cpm"}, "log_cpm"),
        ({}, "step"),
    ],
)
def test_a_wrong_step_is_refused(step, words):
    assert words in refusal(counts(), step).detail


@pytest.mark.parametrize(
    ("x", "steps", "words"),
    [
        (counts(), [{"step": "filter", "top_variance": 5}, "log_cpm"], "Put that filter last"),
        (counts() + 1, ["log", "log"], "took logarithms already"),
        (counts() / 1e6, ["log"], "changes little"),
    ],
)
def test_steps_that_are_probably_a_mistake_get_a_warning(x, steps, words):
    assert words in " ".join(model_of(x, *steps).notes)


def test_a_spec_with_steps_survives_json():
    steps = ["filter", "log", {"step": "filter", "top_variance": np.int64(3)}, "impute", "clr"]
    spec = FitSpec(target="y", family="gaussian", preprocess=steps, where={"dose": np.array([1, 2]), "sex": "f"})
    assert FitSpec.model_validate_json(spec.model_dump_json()) == spec
    assert spec.where == {"dose": ("1", "2"), "sex": ("f",)}
