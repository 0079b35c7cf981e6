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
    "family", [get_family(kind.name, link) for kind in all_families() if kind.is_glm for link in kind.links], ids=repr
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


SHARES = (0.1, 0.4, 0.3, 0.2)
CLASSES = {"classes": "abcd", "shares": SHARES}
GAPS = {"gap[b]": 1.5, "gap[c]": 0.6}
CUTS = np.array([-np.inf, -1.2, 0.3, 0.9, np.inf])  # with those gaps, and a sum of zero
COX = get_family("cox", shape={"knots": [1, 2.5], "rates": [0.2, 1.5, 0.1], "horizons": [0.5, 2.5, 6]})
BASELINE = {"share[1]": 0.5, "share[2]": 0.2, "share[3]": 0.3}


def hazard(time, eta):
    """Three intervals times the share times the rate. An interval has its upper end."""
    return np.exp(eta) * (0.3 if time <= 1 else 0.9 if time <= 2.5 else 0.09)


def survival(start, end, eta):
    return np.exp(-integrate.quad(hazard, start, end, args=(eta,), points=[1, 2.5])[0])


def test_the_cox_likelihood_is_the_hazard_times_survival_since_entry():
    times = np.array([[0, 0.4], [0, 1], [0.3, 2.5], [1, 2], [1.7, 7], [3, 4], [0, 0]])
    eta = np.linspace(-1, 1, len(times))
    for event in (0, 1):
        expected = [survival(*span, at) * hazard(span[1], at) ** event for span, at in zip(times, eta, strict=True)]
        found = COX.log_likelihood(np.full(eta.size, event), eta, COX.at_rows(BASELINE, times))
        np.testing.assert_allclose(np.exp(found), expected)


def test_cox_predicts_and_simulates_the_survival_of_its_hazard():
    given, expected = COX.at_rows(BASELINE, np.zeros((1, 2))), [survival(0, end, 0.4) for end in COX.horizons]
    np.testing.assert_allclose(COX.profile(np.array([0.4]), given)[0], expected)
    times = COX.simulate(np.random.default_rng(1), np.full(40_000, 0.4), given)
    np.testing.assert_allclose((times[:, None] > COX.horizons).mean(axis=0), expected, atol=4 * 0.5 / 200)


def test_the_ordinal_likelihood_is_the_logistic_mass_between_two_cuts_even_far_out():
    family, y = get_family("ordinal", shape=CLASSES), np.arange(4.0)
    expected = np.diff(stats.logistic(0.7).cdf(CUTS))
    np.testing.assert_allclose(np.exp(family.log_likelihood(y, np.full(4, 0.7), GAPS)), expected)
    far_out = np.log(-np.diff(stats.logistic(-60).sf(CUTS)))
    np.testing.assert_allclose(family.log_likelihood(y, np.full(4, -60.0), GAPS), far_out, atol=1e-12)


def test_the_ordinal_pseudo_variance_is_the_inverse_fisher_information_at_the_classes_shares():
    cuts = stats.logistic.ppf(np.append(0, np.cumsum(SHARES)).clip(0, 1))
    information = np.sum(np.diff(stats.logistic.pdf(cuts)) ** 2 / SHARES)
    assert get_family("ordinal", shape=CLASSES).pseudo_variance(None, {}) == pytest.approx(1 / information)


def test_the_multinomial_likelihood_equals_scipy_whatever_all_classes_share():
    family, eta = get_family("multinomial", shape=CLASSES), np.array([0.3, -1, 2, 0])
    expected = stats.multinomial(1, np.exp(eta) / np.exp(eta).sum()).logpmf(np.eye(4))
    for shift in (0, 1000):
        np.testing.assert_allclose(family.log_likelihood(np.arange(4.0), np.tile(eta + shift, (4, 1)), {}), expected)


@pytest.mark.parametrize(
    ("name", "eta", "expected"),
    [("ordinal", 0.7, np.diff(stats.logistic(0.7).cdf(CUTS))), ("multinomial", np.log(SHARES), SHARES)],
)
def test_simulated_classes_have_their_probabilities(name, eta, expected):
    y = get_family(name, shape=CLASSES).simulate(np.random.default_rng(1), np.array([eta] * 40_000), GAPS)
    np.testing.assert_allclose(np.bincount(y.astype(int)) / y.size, expected, atol=4 * 0.5 / 200)
