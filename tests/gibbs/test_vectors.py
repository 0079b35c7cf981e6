import numba
import numpy as np
import pytest
from scipy import stats

from sparsefit.engines.gibbs import families, streams, vectors
from sparsefit.engines.gibbs.chains import CHAIN, build_chains
from sparsefit.engines.gibbs.lanes import WIDTH, load, store
from tests.gibbs.fits import simulated

SURPRISE = 1e-5  # the p-value below which a seeded test of a distribution fails


def applied(function, values):
    @numba.njit
    def loop(values):
        for i in range(0, values.size, WIDTH):
            store(values, i, function(load(values, i)))
        return values

    return loop(values.copy())


@pytest.mark.parametrize(
    ("ours", "exact", "values", "tolerance"),
    [
        # Rounding x itself costs eˣ about |x| units in the last place.
        (vectors.exp, np.exp, np.linspace(-600, 600, 8000), 600 * 2.2e-16),
        (vectors.exp, np.exp, np.linspace(-2, 2, 8000), 1e-15),
        (vectors.log, np.log, np.r_[np.geomspace(1e-300, 1e300, 4000), np.linspace(0.5, 2, 4000)], 1e-15),
        (vectors.log1p, np.log1p, np.geomspace(1e-200, 1e200, 8000), 1e-15),
        (vectors.sine, np.sin, np.linspace(-np.pi / 4, np.pi / 4, 8000), 1e-15),
    ],
)
def test_elementary_functions_match_numpy(ours, exact, values, tolerance):
    np.testing.assert_allclose(applied(ours, values), exact(values), rtol=tolerance)


def test_the_quick_decay_is_just_below_the_true_one():
    x = np.r_[np.linspace(0, 20, 7992), np.geomspace(20, 1e300, 8)]
    gap = np.exp(-x) - applied(vectors.below_decay, x)
    assert gap.min() > -1e-14 and gap.max() < 0.001


def test_the_bound_that_rejects_early_is_just_above_the_likelihood():
    model = simulated("binomial", 61, 3)
    (state,) = build_chains(model.design, model.prior, 1, 1)
    bound = numba.njit(lambda record, arrays, step: families.eta_log_lik_bound(record[0], arrays, step, arrays.x[0]))
    for step in (0.0, 0.01, -1.0, 3.0, 50.0, -1e4):
        exact = -np.logaddexp(0, (1 - 2 * model.design.y) * step * model.design.x[:, 0]).sum()
        assert 0 <= bound(state.record, state.arrays, step) - exact < 61 * 0.001


@numba.njit
def draw_all(record, df, uniforms, normals, half_ts):
    for i in range(uniforms.size):
        uniforms[i], normals[i] = streams.uniform(record[0]), streams.normal(record[0])
    for i in range(half_ts.size):
        half_ts[i] = streams.half_t(record[0], df)


@pytest.mark.parametrize("df", [0.5, 1.0, 3.0])
def test_random_numbers_have_their_distributions_and_are_independent(df):
    record, drawn = np.zeros(1, CHAIN), np.empty((3, 200_000))
    record["counter"] = int(1000 * df)
    draw_all(record, df, *drawn)

    quantiles = drawn[0], stats.norm.cdf(drawn[1]), 2 * stats.t.cdf(drawn[2], df) - 1
    for values in quantiles:
        assert stats.kstest(values, "uniform").pvalue > SURPRISE
        for lag in (1, WIDTH):  # the two normals of a pair lie WIDTH apart
            cells = np.histogram2d(values[lag:], values[:-lag], bins=8, range=[(0, 1)] * 2)[0]
            assert stats.chi2_contingency(cells).pvalue > SURPRISE


@numba.njit
def fill_others(record, exponentials, half_cauchys):
    for i in range(exponentials.size):
        exponentials[i] = streams.exponential(record[0])
    streams.fill_half_cauchy(record[0], half_cauchys)


def test_exponential_and_half_cauchy_numbers_have_their_distributions_far_into_the_tail():
    record, drawn = np.zeros(1, CHAIN), np.empty((2, 400_000))
    fill_others(record, *drawn)

    for tail in (stats.expon.sf(drawn[0]), stats.halfcauchy.sf(drawn[1])):
        assert stats.kstest(tail, "uniform").pvalue > SURPRISE
        assert stats.kstest(1000 * tail[tail < 0.001], "uniform").pvalue > SURPRISE
