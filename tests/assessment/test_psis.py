import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.special import logsumexp

from benchmarks.rscript import call_r, has_r_package
from sparsefit.assessment.refits.psis import k_threshold, smooth


def normal_mean_problem(draws=4000):
    """A flat prior on a normal mean, with two outliers: the exact posterior, and the log-likelihood (draws, n)."""
    rng = np.random.default_rng(1)
    y = np.append(rng.normal(size=18), [4.0, 9.0])
    mean = rng.normal(y.mean(), y.size**-0.5, draws)
    return y, stats.norm.logpdf(y, mean[:, None])


@pytest.mark.skipif(not has_r_package("loo"), reason="needs R with loo and jsonlite")
def test_weights_and_k_are_those_of_r_loo(tmp_path):
    _, log_lik = normal_mean_problem(1000)
    r_eff = np.linspace(0.1, 1.2, log_lik.shape[1])
    script = tmp_path / "loo.R"
    script.write_text(
        """paths <- commandArgs(TRUE); given <- jsonlite::fromJSON(paths[1])
        fit <- suppressWarnings(loo::psis(-given$log_lik, r_eff = given$r_eff))
        jsonlite::write_json(list(k = fit$diagnostics$pareto_k, w = t(weights(fit))), paths[2], digits = NA)"""
    )
    peer = call_r(script, log_lik=log_lik, r_eff=r_eff)
    weights, k = zip(*map(smooth, -log_lik.T, r_eff), strict=True)
    assert max(peer["k"]) > 0.7 > min(peer["k"])
    np.testing.assert_allclose(k, peer["k"], atol=1e-9)
    np.testing.assert_allclose(weights, peer["w"], atol=1e-9)


def test_weights_and_k_are_those_of_arviz():
    # ArviZ rounds the tail's length, 3 √draws, down where loo rounds it up: a square leaves nothing to round.
    _, log_lik = normal_mean_problem(2500)
    peer_weights, peer_k = array_stats.psislw(log_lik.T, axis=-1)
    weights, k = zip(*map(smooth, -log_lik.T), strict=True)
    np.testing.assert_allclose(k, peer_k, atol=1e-9)
    np.testing.assert_allclose(weights, peer_weights, atol=1e-9)


def test_smoothed_weights_give_the_exact_leave_one_out_density():
    y, log_lik = normal_mean_problem()
    exact = stats.norm.logpdf(y, (y.sum() - y) / (y.size - 1), np.sqrt(1 + 1 / (y.size - 1)))
    for row in range(18):
        weights, _ = smooth(-log_lik[:, row])
        error = np.std(np.exp(weights)) * np.sqrt(len(weights))
        assert logsumexp(weights + log_lik[:, row]) == pytest.approx(exact[row], abs=4 * error)


def test_a_tail_that_cannot_be_fitted_is_never_called_reliable():
    stuck = np.append(np.linspace(-1, 0, 500), np.ones(500))
    dominated = np.append(np.linspace(-5000, -4000, 999), 0)
    for log_ratios in (stuck, dominated, np.arange(10.0)):
        weights, k = smooth(log_ratios)
        assert k > 0.7
        assert logsumexp(weights) == pytest.approx(0, abs=1e-12)


def test_few_draws_lower_the_threshold():
    assert (k_threshold(100), k_threshold(4000)) == (0.5, 0.7)
