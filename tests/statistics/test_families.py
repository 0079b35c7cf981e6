import numpy as np
import pytest
from scipy import integrate, stats

from sparsefit.errors import InputError
from sparsefit.model.families import all_families, get_family

MU = 0.7
DISPERSION = {"sigma": 1.3, "nu": 4.5, "shape": 2.5, "phi": 1.7}
PEERS = {
    "gaussian": stats.norm(MU, 1.3),
    "student_t": stats.t(4.5, MU, 1.3),
    "binomial": stats.binom(1, MU),
    "poisson": stats.poisson(MU),
    "negative_binomial": stats.nbinom(1.7, 1.7 / (1.7 + MU)),
    "gamma": stats.gamma(2.5, scale=MU / 2.5),
    "inverse_gaussian": stats.invgauss(MU / 2.5, scale=2.5),
}
ETA = {"identity": MU, "logit": np.log(MU / (1 - MU)), "log": np.log(MU), "inverse": 1 / MU, "inverse_squared": MU**-2}

every_family = pytest.mark.parametrize(
    "family", [get_family(kind.name, link) for kind in all_families() for link in kind.links], ids=repr
)


@every_family
def test_log_likelihood_equals_scipy(family):
    peer = PEERS[family.name]
    y = peer.ppf([0.01, 0.3, 0.6, 0.999])
    expected = peer.logpmf(y) if family.discrete else peer.logpdf(y)
    np.testing.assert_allclose(family.log_likelihood(y, np.array(ETA[family.link]), DISPERSION), expected)


@every_family
def test_pseudo_variance_is_the_inverse_fisher_information(family):
    def weighted_squared_score(y):
        below, at, above = family.log_likelihood(y, ETA[family.link] + np.array([-1e-5, 0, 1e-5]), DISPERSION)
        return np.exp(at) * ((above - below) / 2e-5) ** 2

    low, high = PEERS[family.name].support()
    if family.discrete:
        information = sum(weighted_squared_score(y) for y in np.arange(min(high, 200) + 1.0))
    else:
        information = integrate.quad(weighted_squared_score, low, high)[0]
    assert family.pseudo_variance(MU, DISPERSION) == pytest.approx(1 / information, rel=1e-6)


@every_family
def test_simulation_follows_the_distribution(family):
    y = family.simulate(np.random.default_rng(1), np.full(40_000, ETA[family.link]), DISPERSION)
    points = PEERS[family.name].ppf([0.05, 0.25, 0.5, 0.75, 0.95])
    expected = PEERS[family.name].cdf(points)
    assert np.all(
        np.abs((y[:, None] <= points).mean(axis=0) - expected) <= 4 * np.sqrt(expected * (1 - expected) / y.size)
    )


def test_binomial_trials_equal_scipy_and_survive_a_huge_eta():
    family, y = get_family("binomial"), np.arange(8.0)
    found = family.log_likelihood(y, np.array(ETA["logit"]), {}, 7.0)
    np.testing.assert_allclose(found, stats.binom(7, MU).logpmf(y))
    np.testing.assert_array_equal(family.log_likelihood(np.array([1.0, 0.0]), np.array(1e30), {}), [0, -1e30])


@pytest.mark.parametrize(("name", "link"), [("gamma", "inverse"), ("inverse_gaussian", "inverse_squared")])
def test_an_inverse_link_has_no_density_below_zero(name, link):
    assert (get_family(name, link).log_likelihood(np.ones(2), np.array([-1.0, 0.0]), DISPERSION) == -np.inf).all()


def test_a_link_of_another_family_is_refused_with_the_choices():
    with pytest.raises(InputError, match="`log` or `inverse`"):
        get_family("gamma", "logit")
