import numpy as np
import pytest
from scipy import stats

from sparsefit.errors import InputError
from sparsefit.model.families import get_family
from sparsefit.model.priors.local_scales import HalfT, Product
from sparsefit.model.spec import PriorSpec
from sparsefit.results.prior_m_eff import for_shape

GAUSSIAN = get_family("gaussian")


def shown(n, d, family="gaussian", mean_y=None, dispersion=None, draws=10, **prior):
    spec = PriorSpec(**prior)
    return for_shape(n, d, get_family(family), spec, mean_y=mean_y, dispersion=dispersion or {}, draws=draws, seed=1)


@pytest.mark.parametrize("sigma", [1.0, 7.0])
def test_tau0_is_the_papers_example(sigma):
    assert shown(200, 1000, p0=5, dispersion={"sigma": sigma})["tau0"] / sigma == pytest.approx(3.6e-4, abs=0.05e-4)


def test_balanced_classes_have_pseudo_variance_four():
    assert shown(54, 1536, "binomial", 0.5, p0=3)["tau0"] == pytest.approx(3 / 1533 * 2 / np.sqrt(54))


def test_tau0_of_the_identity_design():
    assert HalfT(1).tau0_per_sigma(20, np.ones(400)) == pytest.approx(20 / 380)


def test_prior_draws_at_tau0_have_the_papers_mean_and_variance():
    found = shown(200, 1000, type="horseshoe", p0=5, global_dist="fixed", draws=8000)
    draws, a = np.array(found["draws"]), 5 / 995
    variance = 1000 * a / (2 * (1 + a) ** 2)
    assert found["analytic"] == pytest.approx({"mean": 5, "variance": variance})
    assert abs(draws.mean() - 5) < 4 * stats.sem(draws)
    assert abs(draws.var() - variance) < 4 * stats.sem((draws - 5) ** 2)


@pytest.mark.parametrize(("df", "plus"), [(1, False), (3, False), (0.5, False), (1, True), (4, True), (1e6, False)])
@pytest.mark.parametrize("d", [30, 600])
def test_the_numerical_root_gives_p0_in_a_simulation(df, plus, d):
    rng = np.random.default_rng(2)
    sum_squares = np.exp(rng.normal(3, 2, d))
    shape = (600_000 // d, d)
    local = rng.standard_t(df, shape) * (rng.standard_t(df, shape) if plus else 1)
    law = Product(HalfT(df)) if plus else HalfT(df)
    m_eff = (1 - 1 / (1 + sum_squares * (law.tau0_per_sigma(4, sum_squares) * local) ** 2)).sum(axis=1)
    assert abs(m_eff.mean() - 4) < 4 * stats.sem(m_eff)


@pytest.mark.parametrize(
    ("fields", "peer"),
    [
        ({}, stats.t(1)),
        ({"global_dist": "half_t", "global_df": 3}, stats.t(3)),
        ({"global_dist": "half_normal"}, stats.norm()),
    ],
)
def test_tau_and_c_follow_their_priors(fields, peer):
    prior = PriorSpec(global_scale=0.1, scale_by_sigma=True, **fields).resolve(np.ones(2), 0, 1)
    scales = prior.draw_scales(np.random.default_rng(3), GAUSSIAN, {"sigma": 3.0}, 20_000)
    assert stats.kstest(scales.shared["tau"][:, 0] / 0.3, lambda t: 2 * peer.cdf(t) - 1).pvalue > 0.001
    assert stats.kstest(scales.shared["c"][:, 0] ** 2, stats.invgamma(2, scale=8).cdf).pvalue > 0.001


def test_a_fixed_slab_caps_m_eff_as_the_paper_says():
    found = shown(10, 50, global_scale=1e9, global_dist="fixed", slab_scale=1, slab_df=None)
    assert found["draws"] == pytest.approx([50 * (1 - 1 / 11)] * 10)


@pytest.mark.parametrize("p0", [10, 11])
def test_p0_must_be_below_the_number_of_predictors(p0):
    with pytest.raises(InputError, match="predictors, 10") as raised:
        shown(100, 10, p0=p0)
    assert raised.value.field == "prior.p0"


def test_a_missing_p0_gets_the_default_and_a_note():
    found = shown(100, 6)
    assert found["analytic"]["mean"] == pytest.approx(3)
    assert "prior.p0" in found["notes"][0]
