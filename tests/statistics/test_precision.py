"""Big fits keep β as float32. Here "big" is lowered, so that small ones do."""

import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import sparsefit
from sparsefit import engines
from sparsefit.data import table_from_columns
from sparsefit.engines.gibbs import draws as kept_draws
from sparsefit.engines.posterior import Posterior, Resources
from sparsefit.model import precision
from sparsefit.model.draws import product
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import describe
from tests.report.fits import stored_fit

SHORT = {"engine": "gibbs", "seed": 1, "chains": 2, "warmup": 100, "draws": 100, "max_sweeps": 250, "target_ess": 100}


def table_of(columns=30, noise=1.0, unit=1.0, centre=0.0):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40, columns))
    y = 3 * x[:, 0] + noise * rng.standard_normal(40)
    return {f"x{j}": centre + unit * column for j, column in enumerate(x.T)} | {"y": y}


def model_of(table, **fields):
    spec = {"target": "y", "family": "gaussian", "sampler": SHORT} | fields
    return prepare(table_from_columns(table), FitSpec.model_validate(spec))


def sample(model, cores=1):
    return engines.sample(model.design, model.prior, model.spec.sampler, Resources(cores))


@pytest.fixture
def all_are_big(monkeypatch):
    monkeypatch.setattr(precision, "MOST_DOUBLE", 0)
    monkeypatch.setattr(kept_draws, "BUFFER_CELLS", 7 * 30)


def test_the_draws_are_those_of_a_small_fit_rounded(request):
    model = model_of(table_of())
    exact = sample(model)
    request.getfixturevalue("all_are_big")
    assert exact.beta.dtype == np.float64
    assert exact.attempts[0]["sweeps"] > 100  # so some were thinned
    for rounded in (sample(model), sample(model, cores=2), precision.as_kept(model.design, model.prior, exact)):
        np.testing.assert_array_equal(rounded.beta, exact.beta.astype(np.float32), strict=True)
        np.testing.assert_array_equal(rounded.shrinkage, exact.shrinkage)
        np.testing.assert_equal(rounded.parameters, exact.parameters)


@pytest.mark.parametrize(
    ("table", "fields"),
    [
        (table_of(300), {"prior": {"type": "r2d2", "p0": 1}}),
        (table_of(300), {"prior": {"type": "dirichlet_laplace", "p0": 1}}),
        (table_of(unit=1e40), {"standardize": False}),
        (table_of(10, noise=1e-7), {}),
    ],
)
def test_draws_that_float32_would_spoil_stay_float64(all_are_big, table, fields):
    model = model_of(table, **fields)
    assert not precision.surely_single(model.design, model.prior, 200)
    assert precision.as_kept(model.design, model.prior, sample(model)).beta.dtype == np.float64


def test_a_columns_mean_counts_where_it_is_not_taken_out():
    for centre, survives in ((0, True), (1e6, False)):
        model = model_of(table_of(3, centre=centre), standardize=False)
        few = Posterior(np.ones((1, 4, 3)), np.empty((1, 4, 0)), {"sigma": np.ones((1, 4))}, np.ones(3))
        assert precision.survive_rounding(model.design, model.prior, few) == survives


@pytest.mark.parametrize("width", [1, 3])
def test_products_are_summed_in_float64(width):
    rng = np.random.default_rng(0)
    beta, x = rng.standard_normal((600, 1100 * width), np.float32)[:, ::width], rng.standard_normal((3, 1100))
    expected = np.array(beta, float) @ x.T
    np.testing.assert_allclose(product(beta, x), expected, atol=1e-11, rtol=0)
    np.testing.assert_allclose(product(beta, x, rough=True), expected, atol=2e-4, rtol=0)


def test_a_saved_fit_is_packed_and_comes_back_whole(all_are_big, tmp_path):
    table = table_of()
    fit = sparsefit.fit(table, target="y", family="gaussian", sampler=SHORT)
    np.save(tmp_path / "beta.npy", np.zeros(1))  # an earlier fit's, which must not stay behind
    (tmp_path / "model.json").write_text('{"format_version": 1}')
    loaded = pickle.loads(pickle.dumps(sparsefit.load(fit.save(tmp_path)).posterior))
    np.testing.assert_array_equal(loaded.beta, fit.posterior.beta, strict=True)
    assert [path.name for path in tmp_path.glob("beta.*")] == ["beta.planes"]

    loaded = sparsefit.load(tmp_path)
    loaded.save(tmp_path)  # over the file that it reads
    np.testing.assert_array_equal(loaded.posterior.thinned(7).beta, fit.posterior.thinned(7).beta, strict=True)
    assert loaded.signals(0.5).result == fit.signals(0.5).result
    np.testing.assert_allclose(loaded.predict(table)["mean"], fit.predict(table)["mean"], rtol=1e-12)
    np.testing.assert_allclose(fit.fitted["mean"], fit.predict(table)["mean"], atol=1e-5)
    for row, (_, draws) in zip(fit.summary["coefficients"], loaded.coefficient_draws(fit.names), strict=True):
        assert (row["mean"], row["q95"]) == pytest.approx((draws.mean(), np.quantile(draws, 0.95)), rel=1e-12)
    assert loaded.select(max_size=2, validate_search=False).result["order"][0] == "x0"


def test_a_fit_that_was_stored_in_format_2_still_opens():
    """The sample is never rewritten. Its summary was made from the draws in memory, before they were packed."""
    fit = sparsefit.load(Path(__file__).parent / "stored" / "format2")
    assert fit.posterior.file_name == "beta.planes"
    for row, (_, draws) in zip(fit.summary["coefficients"], fit.coefficient_draws(fit.names), strict=True):
        assert (draws.shape, draws.dtype) == ((2, 50), np.float64)
        found = draws.mean(), draws.std(ddof=1), np.quantile(draws, 0.05)
        assert found == pytest.approx((row["mean"], row["sd"], row["q5"]), rel=1e-12)
    predicted = fit.predict(fit.model.table)["mean"]
    np.testing.assert_allclose(predicted, fit.fitted["mean"], atol=1e-5)


def test_nothing_copies_all_the_draws_and_the_cores_change_nothing(tmp_path):
    rng, shape, table = np.random.default_rng(1), (4, 1000), table_of(2500)
    model = model_of(table, sampler={"seed": 1})
    beta = 1e-3 * rng.standard_normal((*shape, 2500), np.float32)
    parameters = {name: 1 + rng.random(shape) for name in ("intercept", "tau", "c", "sigma", "m_eff", "log_lik")}
    posterior = Posterior(beta, np.empty((*shape, 0)), parameters, np.full(2500, 0.5))
    with threadpool_limits(1):
        on_two = describe(model, replace(posterior), cores=2)
    tracemalloc.start()
    try:
        with threadpool_limits(3):  # whatever BLAS the host has set up
            fit = describe(model, posterior)
        fit.write_files(tmp_path)
        posterior.eta(model.design), stored_fit(tmp_path).posterior.eta(model.design)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < beta.nbytes
    for name in ("summary", "diagnostics", "fitted", "m_eff"):
        assert getattr(fit, name) == getattr(on_two, name)
    assert fit.result | {"provenance": None} == on_two.result | {"provenance": None}
