"""The integral over a new level's intercept, against adaptive quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from sparsefit.model.families import get_family
from sparsefit.model.opinions import opinions_at

ETA = 0.3
CASES = {
    "narrow": ("gaussian", {"sigma": 1e-3}, 4.0, 1, lambda eta: stats.norm.pdf(4, eta, 1e-3), 4.0),
    "wide": ("gaussian", {"sigma": 9.0}, 4.0, 1, lambda eta: stats.norm.pdf(4, eta, 9), 4.0),
    "heavy": (
        "student_t",
        {"sigma": 0.01, "nu": 2.0},
        1.5,
        1,
        lambda eta: (2 + (100 * (1.5 - eta)) ** 2) ** -1.5 * 100,
        1.5,
    ),
    "one trial": ("binomial", {}, 0.0, 1, lambda eta: special.expit(-eta), 0.0),
    "many trials": (
        "binomial",
        {},
        9000.0,
        10_000,
        lambda eta: stats.binom.pmf(9000, 10_000, special.expit(eta)),
        np.log(9),
    ),
    "zero count": ("poisson", {}, 0.0, 1, lambda eta: np.exp(-np.exp(eta)), 0.0),
    "large count": (
        "poisson",
        {},
        2e4,
        1,
        lambda eta: np.exp(2e4 * eta - np.exp(eta) - special.gammaln(2e4 + 1)),
        np.log(2e4),
    ),
    "gamma": (
        "gamma",
        {"shape": 400.0},
        3.0,
        1,
        lambda eta: stats.gamma.pdf(3, 400, scale=np.exp(eta) / 400),
        np.log(3),
    ),
}


def by_quad(function, sd, peak=0.0):
    """E f(ETA + sd · z), with breaks that close in on the peak."""
    breaks = np.sort(np.append(peak + np.outer([-1, 1], [0.003, 0.03, 0.3]), ETA))
    ends = min(ETA - 9 * sd, peak - 1), max(ETA + 9 * sd, peak + 1)
    weighted = lambda eta: function(eta) * np.exp(-(((eta - ETA) / sd) ** 2) / 2)  # noqa: E731
    return integrate.quad(weighted, *ends, points=breaks, epsabs=0, epsrel=1e-6, limit=200)[0] / sd / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("case", CASES)
def test_a_new_levels_density_is_the_integral_however_narrow_the_likelihood(case):
    name, given, y, trials, density, peak = CASES[case]
    sds = np.array([[0.5], [2.0], [10.0]])
    family = get_family(name, "log" if name == "gamma" else None)
    found = opinions_at(family, np.full((3, 1), ETA), sds, given, np.array([y]), np.array([trials]))
    assert found.log_lik[:, 0] == pytest.approx([np.log(by_quad(density, sd, peak)) for sd in sds[:, 0]], abs=1e-3)


@pytest.mark.parametrize("sd", [0.5, 2.0, 10.0])
def test_a_new_levels_classes_and_survival_are_integrals_too(sd):
    eta, spread, y, one = np.full((1, 2), ETA), np.array([[sd, 0]]), np.ones(2), np.ones(2)
    graded = opinions_at(get_family("ordinal"), eta, spread, {"gap[2]": 2.0}, y, one)
    middle = lambda eta: special.expit(1 - eta) - special.expit(-1 - eta)  # noqa: E731
    assert graded.profile[0, :, 1] == pytest.approx([by_quad(middle, sd), middle(ETA)], abs=1e-3)
    assert np.exp(graded.log_lik[0]) == pytest.approx([by_quad(middle, sd), middle(ETA)], rel=1e-3)

    cox = get_family("cox", shape={"horizons": [2.0]})
    timed = opinions_at(cox, eta, spread, cox.at_rows({"share[1]": np.ones((1, 1))}, np.array([[0, 2.0]] * 2)), y, one)
    assert timed.profile[0, 0, 0] == pytest.approx(by_quad(lambda eta: np.exp(-2 * np.exp(eta)), sd), abs=1e-3)
    assert timed.log_lik[0, 0] == pytest.approx(
        np.log(by_quad(lambda eta: np.exp(eta - 2 * np.exp(eta)), sd)), abs=1e-3
    )


def test_a_new_levels_mean_count_is_the_lognormal_one():
    sds = np.array([[0.1], [1.0], [3.0]])
    found = opinions_at(get_family("poisson"), np.full((3, 1), ETA), sds, {}, np.full(1, np.nan), np.ones(1))
    assert found.response == pytest.approx(np.exp(ETA + sds**2 / 2), rel=1e-3)
    assert np.isnan(found.log_lik).all()
