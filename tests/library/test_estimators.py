import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import sparsefit
from sparsefit import HorseshoeClassifier, HorseshoeRegressor, InputError

ROOT = Path(__file__).resolve().parents[2]
SHORT = {"chains": 1, "warmup": 30, "draws": 40, "max_sweeps": 40}
PLANTED = np.array([2.0, -1.5, 1.0, *[0.0] * 9])

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def short(kind=HorseshoeRegressor, **parameters):
    return kind(**{"sampler": SHORT, "random_state": 1} | parameters)


def planted(rows=80):
    """Predictors, measurements with noise of sd 0.5, and labels."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(rows, PLANTED.size))).add_prefix("g")
    eta = x.to_numpy() @ PLANTED
    return x, 5 + eta + 0.5 * rng.normal(size=rows), np.where(rng.random(rows) < expit(eta), "well", "ill")


X, Y, LABELS = planted()


@pytest.mark.filterwarnings("ignore:`p0` is 3")
@parametrize_with_checks([short(p0=3), short(HorseshoeClassifier, p0=3)])
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [HorseshoeRegressor, HorseshoeClassifier])
def test_column_names_are_checked_as_scikit_learn_does(kind):
    check_dataframe_column_names_consistency(kind.__name__, short(kind))


def test_the_regressor_recovers_planted_coefficients_and_noise(recwarn):
    x, y, _ = planted(300)
    model = HorseshoeRegressor(p0=3, random_state=1).fit(x, y)
    assert model.coef_ == pytest.approx(PLANTED, abs=0.1)  # standard errors are 0.5 / √300 = 0.03
    assert model.intercept_ == pytest.approx(5, abs=0.1)
    assert model.predict(x[:20], return_std=True)[1] == pytest.approx(0.5, abs=0.07)
    assert not [each for each in recwarn if each.category is ConvergenceWarning]


def test_the_classifier_recovers_the_planted_log_odds_of_its_second_class():
    x, _, labels = planted(800)
    model = short(HorseshoeClassifier, p0=3).fit(x, labels)
    assert model.classes_.tolist() == ["ill", "well"]
    assert model.coef_ == pytest.approx(PLANTED[None], abs=0.4)
    assert model.intercept_ == pytest.approx([0], abs=0.3)


@pytest.mark.parametrize(("family", "y"), [("gaussian", Y), ("poisson", np.round(np.exp(Y / 4)))])
def test_the_regressor_has_the_numbers_of_sparsefit_fit(family, y):
    model = short(p0=3, family=family, prior={"slab_scale": 1}).fit(X, y)
    sampler = SHORT | {"engine": "gibbs", "seed": 1}
    fit = sparsefit.fit(X.assign(y=y), target="y", family=family, prior={"p0": 3, "slab_scale": 1}, sampler=sampler)
    assert model.coef_.tolist() == fit.coefficients()["mean"].tolist()
    assert model.intercept_ == fit.summary["parameters"]["intercept"]["mean"]
    expected = fit.predict(X)[["mean", "predictive_sd"]].to_numpy().T
    np.testing.assert_allclose(model.predict(X, return_std=True), expected, rtol=1e-10)


# The reader would take "case" for the event, and as text 10 sorts before 2.
@pytest.mark.parametrize("classes", [("case", "control"), (2, 10), (False, True), (-1.0, 1.0)])
def test_the_classifier_has_the_numbers_of_sparsefit_fit(classes):
    second = LABELS == "well"
    y = np.array(classes)[second.astype(int)]
    model = short(HorseshoeClassifier, p0=3).fit(X, y)
    sampler = SHORT | {"engine": "gibbs", "seed": 1}
    fit = sparsefit.fit(X.assign(y=second * 1), target="y", family="binomial", prior={"p0": 3}, sampler=sampler)
    probability = fit.predict(X)["mean"].to_numpy()
    assert model.coef_[0].tolist() == fit.coefficients()["mean"].tolist()
    np.testing.assert_allclose(model.predict_proba(X), np.c_[1 - probability, probability], atol=1e-12)
    np.testing.assert_allclose(model.decision_function(X), logit(probability), atol=1e-9)
    assert model.predict(X).tolist() == [classes[int(p > 0.5)] for p in probability]
    assert np.isfinite(model.fit_.predict(X.assign(y=y))["log_density"]).all()


def test_log_odds_stay_finite_far_from_the_boundary():
    model = short(HorseshoeClassifier).fit(X[["g0"]], LABELS)
    low, high = model.decision_function(pd.DataFrame({"g0": [-1e5, 1e5]}))
    assert -np.inf < low < -1000 and 1000 < high < np.inf


def test_rows_are_predicted_alike_in_blocks(monkeypatch):
    model = short(HorseshoeClassifier).fit(X, LABELS)
    whole = model.predict_proba(X)
    monkeypatch.setattr("sparsefit.estimators.BLOCK_CELLS", 7 * SHORT["draws"])
    np.testing.assert_allclose(model.predict_proba(X), whole)


def test_every_column_is_a_predictor_whatever_its_name(tmp_path):
    x = X[["g0", "g1", "g2"]].set_axis(["y", "Y_", "visit_date"], axis=1).assign(same=7.0, id=np.arange(len(X)))
    model = short(p0=3).fit(x, Y + 0.5 * x["id"].to_numpy())
    assert model.coef_ == pytest.approx([2, -1.5, 1, 0, 0.5], abs=0.2)
    assert model.coef_[3] == 0
    assert model.fit_.names == ("y", "Y_", "visit_date", "id")
    stored = sparsefit.load(model.fit_.save(tmp_path / "fit"))
    assert stored.model.design.names == model.fit_.names
    np.testing.assert_allclose(stored.predict(x)["mean"], model.predict(x))


def test_the_fit_has_the_names_of_the_data_or_scikit_learns():
    fit = short(HorseshoeClassifier).fit(X, pd.Series(LABELS, name="state")).fit_
    assert (fit.names, fit.spec.target, fit.spec.positive_class) == (tuple(X.columns), "state", "well")
    assert short().fit(X.to_numpy()[:, :2], Y).fit_.names == ("x0", "x1")


def test_the_callers_array_stays_writable():
    x = np.array(X, order="F")
    short().fit(x, Y).predict(x, return_std=True)
    assert x.flags.writeable


def test_p0_is_lowered_below_the_number_of_varying_features():
    with pytest.warns(UserWarning, match="`p0` is 2, .* 2 varying features") as caught:
        model = short(p0=2).fit(X[["g0", "g1"]].assign(same=1), Y)
    assert (model.p0, model.fit_.spec.prior.p0) == (2, 1.5)
    assert caught[0].filename == __file__


def test_a_pipeline_cross_validates_with_fewer_features_than_p0():
    pipeline = make_pipeline(StandardScaler(), SelectKBest(f_regression, k=4), short(p0=5))
    with pytest.warns(UserWarning, match="`p0` is 5"):
        scores = cross_val_score(pipeline, X, Y, cv=3, error_score="raise")
    assert scores.mean() > 0.75  # the two largest effects explain 6.25 of a variance of 7.5


def test_the_classifier_cross_validates_well_above_chance():
    assert cross_val_score(short(HorseshoeClassifier, p0=3), X, LABELS, cv=3, scoring="roc_auc").mean() > 0.75


def test_a_poor_verdict_warns_with_the_advice():
    with pytest.warns(ConvergenceWarning, match="verdict is `unreliable`") as caught:
        model = short().fit(X, Y)
    assert model.fit_.diagnostics["advice"][0] in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("parameters", "engine"),
    [({}, "gibbs"), ({"family": "gamma"}, "gibbs"), ({"sampler": {"engine": "stan"}}, "stan")],
)
def test_the_engine_is_gibbs_unless_one_is_named(monkeypatch, parameters, engine):
    def stop(design, prior, sampler, *others):
        raise sparsefit.SamplingError(sampler.engine)

    monkeypatch.setattr("sparsefit.engines.sample", stop)
    with pytest.raises(sparsefit.SamplingError, match=engine):
        HorseshoeRegressor(**parameters).fit(X, np.exp(Y))


def test_numpy_scalars_cores_clones_and_pickles_change_no_number():
    model = short(p0=3).fit(X, Y)
    sampler = {name: np.int64(value) for name, value in SHORT.items()}
    others = [
        HorseshoeRegressor(np.float32(3), sampler=sampler, random_state=np.uint32(1), n_jobs=np.int64(-1)).fit(X, Y),
        HorseshoeRegressor(prior={"p0": np.int8(3)}, sampler=SHORT | {"seed": 1}).fit(X, Y),
        clone(model).fit(X, Y),
        pickle.loads(pickle.dumps(model)),
    ]
    for other in others:
        np.testing.assert_array_equal(other.predict(X, return_std=True), model.predict(X, return_std=True))


def test_any_random_state_of_scikit_learn_is_taken():
    first, second = (short(random_state=np.random.RandomState(3)).fit(X, Y) for _ in range(2))
    assert first.coef_.tolist() == second.coef_.tolist() != second.fit(X, Y).coef_.tolist()
    assert short(random_state=2**32 - 1).fit(X, Y).fit_.spec.sampler.seed == 2**31 - 1


def test_the_tags_tell_which_targets_suit():
    assert get_tags(HorseshoeClassifier()).classifier_tags.multi_class
    assert get_tags(HorseshoeRegressor(family="poisson")).target_tags.positive_only
    assert not get_tags(HorseshoeRegressor()).target_tags.positive_only


@pytest.mark.parametrize(
    ("model", "x", "y", "words"),
    [
        (short(p0=0), X, Y, "p0` is 0"),
        (short(p0="3"), X, Y, "p0` should be a valid number"),
        (short(p0=3, prior={"p0": 2}), X, Y, "both given"),
        (short(sampler={"seed": 2}), X, Y, "both given"),
        (short(prior="horseshoe"), X, Y, "`prior` must be a dict"),
        (short(sampler={"chain": 2}), X, Y, "Did you mean `sampler.chains`"),
        (short(family="normal"), X, Y, "`family` should be"),
        (short(family="poisson"), X, Y, "does not suit the poisson family"),
        (short(random_state=-1), X, Y, "`random_state`"),
        (short(n_jobs=0), X, Y, "`n_jobs`"),
        (short(), X.assign(g1=np.nan), Y, "NaN"),
        (short(), X.assign(g1="high"), Y, "high"),
        (short(), X.rename(columns={"g1": "g0"}), Y, "g0"),
        (short(), sparse.csr_array(X), Y, "dense data is required"),
        (short(), X * 0, Y, "Every column of X is constant"),
        (short(), X, Y[1:], "inconsistent numbers of samples"),
        (short(), X, [None, *Y[1:]], "y contains NaN"),
        (short(), X, LABELS, "could not convert"),
        (short(), X, Y * 0, "only one value"),
        (short(HorseshoeClassifier), X, Y, "continuous"),
        (short(HorseshoeClassifier), X, np.minimum(np.arange(len(X)), 2), "only row of its class"),
        (short(HorseshoeClassifier), X, np.ones(len(X)), "one class"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_estimator_unfitted(model, x, y, words):
    with pytest.raises(InputError, match=words):
        model.fit(x, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_new_rows_without_a_feature_are_refused():
    with pytest.raises(InputError, match="g3"):
        short().fit(X, Y).predict(X.drop(columns="g3"))


def test_without_scikit_learn_the_error_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import sparsefit; sparsefit.fit; sparsefit.HorseshoeRegressor"
    last = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stderr.splitlines()[
        -1
    ]
    assert last.startswith("ImportError") and 'pip install ".[sklearn]"' in last


def test_the_manuals_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/estimators.md").read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_three_classes_get_a_row_of_coefficients_and_a_probability_each():
    rng = np.random.default_rng(0)
    x, labels = rng.normal(size=(150, 4)), np.array([10, 2, 33])
    y = labels[(3 * x[:, :3] + rng.gumbel(size=(150, 3))).argmax(axis=1)]
    sampler = {"chains": 2, "warmup": 200, "draws": 200, "max_sweeps": 200}
    with warnings.catch_warnings(action="ignore"):
        model = HorseshoeClassifier(p0=3, sampler=sampler, random_state=1).fit(x, y)
    assert model.classes_.tolist() == [2, 10, 33]
    assert model.coef_.argmax(axis=1).tolist() == [1, 0, 2]
    assert model.predict(3 * np.eye(4)[:3]).tolist() == labels.tolist()
    assert model.predict_proba(x).sum(axis=1) == pytest.approx(1)
