"""Principal components: scikit-learn's, learned from training rows alone, with effects that map back to the columns."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sparsefit
from sparsefit.assessment.refits.refit import split
from sparsefit.assessment.selection.components import UNMATCHED, names_in_fit
from sparsefit.data.preprocessing.components import principal_axes
from sparsefit.model.preparation import prepare
from sparsefit.results.components import component_summary
from tests.checks.fits import SAMPLER, failure, fit, table

pytestmark = pytest.mark.xdist_group("preprocessing")

HELD_OUT = np.array([2, 11, 17])


def keep(k, **fields):
    return [{"step": "components", "keep": k, **fields}]


def programs(n=40, d=60, seed=0):
    """Two hidden programs, of two thirds and one third of the columns, in units that differ. Returns the second too."""
    rng = np.random.default_rng(seed)
    hidden = np.linalg.qr(rng.normal(size=(n, 2)))[0] * np.sqrt(n)
    x = hidden[:, (np.arange(d) >= 2 * d // 3).astype(int)] + 0.4 * rng.normal(size=(n, d))
    return (x + 8) * rng.uniform(0.5, 20, d), hidden[:, 1], rng


def model_of(frame, steps, **fields):
    spec = sparsefit.FitSpec(target="y", family="gaussian", preprocess=steps, sampler=SAMPLER, **fields)
    return prepare(sparsefit.read_table(frame), spec)


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("d", [9, 60])
def test_a_fold_has_the_components_of_scikit_learn_on_its_training_rows(d, scale):
    x, y, _ = programs(d=d)
    training = np.delete(x, HELD_OUT, axis=0)
    peer = make_pipeline(StandardScaler(with_std=scale), PCA(5, svd_solver="full"), StandardScaler()).fit(training)
    fold = split(model_of(table(x, y), keep(5, scale=scale)), HELD_OUT)
    assert_allclose(fold.model.design.x, peer.transform(training), atol=1e-8)
    assert_allclose(fold.rows.x, peer.transform(x[HELD_OUT]), atol=1e-8)
    learned = fold.model.variables.encoding.components
    assert_allclose(learned.variance_shares, peer[1].explained_variance_ratio_)
    assert_allclose([learned.loadings(k) for k in range(5)], peer[1].components_, atol=1e-8)


def test_changing_a_held_out_row_changes_nothing_that_its_fold_learned():
    x, y, _ = programs()
    changed = x.copy()
    changed[11] = np.geomspace(1, 1e4, 60)
    models = [model_of(table(each, y), ["log", *keep(6)]) for each in (x, changed)]
    assert not np.allclose(models[0].design.x[:11], models[1].design.x[:11], atol=0.1)
    first, second = (split(model, HELD_OUT) for model in models)
    np.testing.assert_equal(*(vars(fold.model.variables.encoding.components) for fold in (first, second)))
    assert_array_equal(first.model.design.x, second.model.design.x)
    assert_array_equal(first.rows.x[[0, 2]], second.rows.x[[0, 2]])


@pytest.mark.parametrize(
    "z",
    [hadamard(8)[:, 1:6], hadamard(8)[:, [1, 2, 3] * 4], [[1, -1], [-1, 1], [1, 1], [-1, -1]] * 2 + [[2, -2], [-2, 2]]],
)
def test_ties_of_variance_and_of_loadings_are_not_settled_by_rounding(z):
    z, rng = np.array(z, dtype=float), np.random.default_rng(0)
    for _ in range(10):
        rounded = z[rng.permutation(len(z))] + 1e-14 * rng.normal(size=z.shape)
        assert_allclose(principal_axes(rounded, 2)[0], principal_axes(z, 2)[0], atol=1e-9)


def test_there_are_no_more_components_than_the_rank_and_a_fold_may_have_fewer_than_p0():
    x, y, _ = programs(n=20)
    model = model_of(table(x, y, flat=3.0), keep(50), prior={"p0": 18})
    assert model.design.x.shape == (20, 19)
    assert '"keep" is 50, but these 20 rows have no more' in " ".join(model.notes)
    assert 'one value in every row: "flat"' in " ".join(model.notes)
    fold = split(model, HELD_OUT)
    assert (fold.rows.x.shape, fold.model.spec.prior.p0) == ((3, 16), 15.5)
    dependent = np.column_stack([x[:, :3], x[:, 0] - x[:, 1]])
    assert model_of(table(dependent, y), keep(4)).design.x.shape == (20, 3)
    assert model_of(table(x, y), keep(4)).spec.prior.p0 == 2


@pytest.mark.parametrize(
    ("steps", "fields", "words"),
    [
        (["components"], {}, 'needs "keep"'),
        ([{"step": "filter", "keep": 3}], {}, 'belongs to "components"'),
        ([*keep(3), "log"], {}, 'Put "log" before it'),
        ([*keep(3), *keep(2)], {}, "Keep one of the two"),
        (keep(3), {"prior": {"p0": 3}}, "it counts components, and must be below the 3"),
        (keep(3), {"unpenalized": ["component_2"]}, "Rename the column"),
        (keep(3), {"predictors": ["flat"]}, "No penalized number varies"),
        (keep(3), {"exclude": []}, '"tiny", row 40.*too small'),
    ],
)
def test_a_request_that_cannot_be_met_names_its_mend(steps, fields, words):
    x, y, rng = programs()
    frame = table(x, y, component_2=rng.normal(size=40), flat=1.0, tiny=np.arange(40) * 1e-200)
    with pytest.raises(sparsefit.InputError, match=words):
        fit(frame, preprocess=steps, **{"exclude": ["tiny"]} | fields)


def test_a_covariate_that_went_into_the_components_is_warned_of():
    x, y, rng = programs()
    notes = " ".join(model_of(table(x, y, age=rng.uniform(20, 80, 40)), ["log", *keep(3)]).notes)
    assert 'mixed "age" with the other columns' in notes
    assert "for counts" not in notes


@pytest.fixture(scope="module")
def study():
    x, program, rng = programs()
    site, age = rng.choice(["north", "south"], 40), rng.uniform(20, 80, 40)
    y = 100 + 30 * program + 9 * (site == "south") + 0.2 * age + 5 * rng.normal(size=40)
    frame = table(x, y, site=site, age=age)
    fitted = fit(frame, preprocess=["log", *keep(5)], unpenalized=["age"])
    fitted.select(folds=2, max_size=3, size=1, sampler=SAMPLER)
    return frame, fitted


def test_the_effects_of_the_columns_give_the_predictions_of_new_rows_after_saving(study, tmp_path):
    loaded = sparsefit.load(study[1].save(tmp_path))
    x = programs(seed=1)[0]
    new = table(x, 0, site="south", age=50).iloc[:, ::-1]
    others = loaded.coefficients()["mean"]
    rest = loaded.summary["parameters"]["intercept"]["mean"] + others["site[south]"] + 50 * others["age"]
    assert_allclose(loaded.predict(new)["mean"], rest + np.log2(x + 1) @ loaded.column_effects()["mean"])
    assert np.corrcoef(loaded.selection.predict(study[0])["mean"], study[0].y)[0, 1] > 0.9
    with pytest.raises(sparsefit.InputError, match=r'lack 1 column.*"g7"'):
        loaded.selection.predict(new.drop(columns="g7"))


def test_the_interval_of_a_column_is_that_of_its_draws(study):
    frame, fitted = study
    logs = np.log2(frame.filter(regex=r"^g\d") + 1)
    axes = PCA(5, svd_solver="full").fit(StandardScaler().fit_transform(logs)).components_
    beta = np.column_stack([draws.ravel() for _, draws in fitted.coefficient_draws(fitted.names[:5])])
    draws, found = beta @ axes / logs.std(ddof=0).to_numpy(), fitted.column_effects()
    assert_allclose(found[["q5", "q50", "q95"]].T, np.quantile(draws, [0.05, 0.5, 0.95], axis=0))
    assert_allclose(found["mean_std"], draws.mean(axis=0) * logs.std(ddof=0) / frame.y.std(ddof=0))
    assert {row["name"] for row in fitted.result["top_columns"]} <= {f"g{j}" for j in range(40, 60)}


def test_each_class_has_its_own_effects_of_the_columns():
    x, program, rng = programs(d=12)
    y = np.array(list("abc"))[np.digitize(program + 0.5 * rng.normal(size=40), [-0.5, 0.5])]
    fitted = fit(table(x, y), "multinomial", preprocess=keep(3))
    effects = fitted.column_effects()["mean"]
    slopes = np.array([[effects[f"g{j}[{k}]"] for k in "abc"] for j in range(12)])
    intercepts = [fitted.summary["parameters"][f"intercept[{k}]"]["mean"] for k in "abc"]
    eta = fitted.posterior.eta(fitted.model.design).mean(axis=0)
    assert_allclose(softmax(intercepts + x @ slopes, axis=1), softmax(eta, axis=1))


def test_the_draws_of_all_columns_are_never_held_at_once(study):
    fitted, d = study[1], 8000
    learned = fitted.encoding.components
    wide = replace(learned, columns=list(map(str, range(d))), weights=np.ones((d, 5)), spread=np.ones(d))
    long = np.random.default_rng(0).normal(size=(1, 1000, len(fitted.names)))
    posterior = replace(fitted.posterior, beta=long, gamma=long[:, :, :1])
    tracemalloc.start()
    try:
        assert len(component_summary(wide, posterior, fitted.model)["columns"]) == d
        assert tracemalloc.get_traced_memory()[1] < 8 * 1000 * d
    finally:
        tracemalloc.stop()


def test_nothing_lets_a_component_pass_for_a_column(study, tmp_path):
    fitted = study[1]
    found = fitted.signals().result
    assert found["signals"][0]["predictors"][0]["name"] == fitted.selection.result["order"][0] == "component_2"
    assert "not one for any single gene" in found["notes"][-1]
    assert "needs every column to be measured" in " ".join(fitted.selection.result["advice"])
    assert "a part in the components" in " ".join(fitted._runner.validate(fitted, {"refit": False}).result["advice"])
    page = fitted.report(tmp_path / "report.html").read_text()
    for words in ("5 principal components and 1 other predictor", "scaled 60 columns", "does not single out a column"):
        assert words in page


def test_a_component_of_a_fold_is_named_for_what_it_holds_and_not_for_its_rank():
    rng, held_out = np.random.default_rng(0), np.arange(40, 60)
    x = rng.normal(size=(60, 4)) * [0, 3, 1, 0.1]
    x[held_out, 0] = np.tile([-20, 20], 10)  # the fit's first component, of which the fold sees nothing
    model = model_of(table(x, rng.normal(size=60)), keep(3, scale=False))
    named = names_in_fit(model, split(model, held_out), held_out, [0, 1, 2])
    assert named == ["component_2", "component_3", UNMATCHED]


def test_a_check_does_not_ask_for_a_component_to_be_named_in_the_request():
    x, program, rng = programs(n=120, d=12)
    y = program**2 + 0.2 * rng.normal(size=120)
    assert 'before the step "components"' in failure(fit(table(x, y), preprocess=keep(3)), "residuals")


def test_copied_rows_are_found_among_few_components():
    x, program, rng = programs()
    frame = table(x, program + rng.normal(size=40)).iloc[[*range(40), 3, 4]].reset_index(drop=True)
    assert "copied exactly" in failure(fit(frame, preprocess=keep(3)), "repeated_samples")
