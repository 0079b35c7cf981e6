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
    law = Product(HalfT(df), HalfT(df)) if plus else HalfT(df)
    m_eff = (1 - 1 / (1 + sum_squares * (law.tau0_per_sigma(4, sum_squares) * local) ** 2)).sum(axis=1)
    assert abs(m_eff.mean() - 4) < 4 * stats.sem(m_eff)


def variances_by_definition(name, rng, set_by_p0, shape):
    """v / σ̃², with the shared parameter at its central value."""
    if name == "spike_and_slab":
        return np.where(rng.random(shape) < set_by_p0, np.inf, 0)
    if name == "laplace":
        return set_by_p0**2 * rng.exponential(2, shape)
    if name == "dirichlet_laplace":
        return rng.gamma(set_by_p0, 2, shape) ** 2 * rng.exponential(2, shape)
    odds = rng.gamma(set_by_p0 * shape[1], 1 / 2, (shape[0], 1))  # R²/(1 − R²)
    return odds * rng.dirichlet(np.full(shape[1], set_by_p0), shape[0])


@pytest.mark.parametrize("d", [20, 10_000])
@pytest.mark.parametrize("name", ["spike_and_slab", "laplace", "dirichlet_laplace", "r2d2"])
def test_p0_is_the_prior_mean_of_m_eff(name, d):
    draws = 4000 if d == 20 else 400
    fixed = {} if name == "dirichlet_laplace" else {"global_dist": "fixed"}
    wide = {"slab_scale": 1e6, "slab_df": None} if name == "spike_and_slab" else {}
    found = shown(50, d, type=name, p0=3, draws=draws, **fixed, **wide)
    (set_by_p0,) = found["sparsity"].values()
    variance = variances_by_definition(name, np.random.default_rng(4), set_by_p0, (draws, d))

    assert found["analytic"]["mean"] == pytest.approx(3)
    for m_eff in ((1 - 1 / (1 + 50 * variance)).sum(axis=1), np.array(found["draws"])):
        assert abs(m_eff.mean() - 3) < 4 * stats.sem(m_eff)
        assert abs(m_eff.var() - found["analytic"]["variance"]) < 4 * stats.sem((m_eff - 3) ** 2)


def test_r2_and_pi_have_their_beta_priors():
    rng, squares = np.random.default_rng(5), np.full(30, 50.0)
    r2d2 = PriorSpec(type="r2d2", p0=6).resolve(squares, 0, 1)
    odds = r2d2.draw_scales(rng, GAUSSIAN, {"sigma": 3.0}, 5000).variance.sum(axis=1) / 9
    assert stats.kstest(odds / (1 + odds), stats.beta(30 * r2d2.concentration, 2).cdf).pvalue > 0.001
    spike = PriorSpec(type="spike_and_slab", p0=6).resolve(squares, 0, 1)
    pi = spike.draw_scales(rng, GAUSSIAN, {"sigma": 3.0}, 5000).shared["pi"][:, 0]
    assert stats.kstest(pi, stats.beta(1, 4).cdf).pvalue > 0.001


def test_a_guess_that_a_prior_cannot_reach_is_refused():
    with pytest.raises(InputError, match=r"smaller `prior\.p0`"):
        shown(2, 10, type="r2d2", p0=9.99999)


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
