"""The short cuts over many columns, which the Geweke test's small table never takes."""

import numba
import numpy as np
import pytest
from scipy import stats

from sparsefit.engines.gibbs import shrunk, working_set
from sparsefit.engines.gibbs.chains import build_chains
from tests.gibbs.fits import simulated

COLUMNS, SURPRISE = 1003, 1e-5


@pytest.fixture
def state():
    model, rng = simulated("binomial", 20, COLUMNS), np.random.default_rng(1)
    (state,) = build_chains(model.design, model.prior, 1, 1)
    state.arrays.local[:] = np.abs(rng.standard_cauchy(COLUMNS))
    state.arrays.root_info[:] = rng.uniform(0.5, 2, COLUMNS)
    state.arrays.visit_probability[:] = rng.choice([0.002, 0.05, 0.14, 0.16, 0.5, 1.0], COLUMNS)
    state.record["tau"], state.record["c"] = 0.02, 1.0
    return state


@numba.njit
def count_visits(record, arrays, thresholds, visits):
    for k in range(thresholds.size):
        working_set.draw_working_set(record[0], arrays)
        thresholds[k] = record[0].threshold
        for slot in range(record[0].working_size):
            visits[k, arrays.working_set[slot]] += 1


def test_the_working_set_has_each_unshrunk_column_once_and_each_other_by_its_probability(state):
    thresholds, visits = np.zeros(4000), np.zeros((4000, COLUMNS), dtype=np.int64)
    count_visits(state.record, state.arrays, thresholds, visits)

    unshrunk, probability = (
        state.arrays.local * state.arrays.root_info > thresholds[:, None],
        state.arrays.visit_probability,
    )
    assert unshrunk.any() and (visits[unshrunk] == 1).all() and visits.max() == 1
    tries, hits = (~unshrunk).sum(axis=0), (visits * ~unshrunk).sum(axis=0)
    assert min(stats.binom.cdf(hits, tries, probability).min(), stats.binom.sf(hits - 1, tries, probability).min()) > (
        SURPRISE / COLUMNS
    )
    for value in np.unique(probability):
        alike = probability == value
        assert stats.binomtest(hits[alike].sum(), tries[alike].sum(), value).pvalue > SURPRISE


@numba.njit
def slab_term_at(record, arrays, c):
    shrunk.sum_up_shrunk(record[0], arrays)
    record[0].c = c
    return shrunk.slab_term(record[0], arrays)


@pytest.mark.parametrize("c", [np.inf, 1e4, 30.0, 10.0, 3.0, 1.0, 1e-3])
def test_the_sums_over_the_shrunk_columns_are_those_of_numpy(state, c):
    state.record["threshold"] = 20.0
    found, arrays = slab_term_at(state.record, state.arrays, c), state.arrays

    small = arrays.local * arrays.root_info <= 20
    assert found == pytest.approx(np.log1p((0.02 * arrays.local[small] / c) ** 2).sum(), rel=1e-12, abs=1e-9)
    assert state.chain["shrunk_sum"] == pytest.approx((arrays.beta[:COLUMNS][small] ** 2).sum(), rel=1e-12)
    assert arrays.indices[: state.chain["unshrunk"]].tolist() == np.flatnonzero(~small).tolist()
