import numpy as np
import pytest
from arviz_stats.base import array_stats

from sparsefit.engines.convergence import convergence
from sparsefit.engines.gibbs.summaries import measure
from sparsefit.results import summary
from sparsefit.results.threads import ONE_CORE, threads


def autoregressive(rng, memory, chains, draws):
    series = rng.standard_normal((len(memory), chains, draws))
    series[:, :, 0] /= np.sqrt(1 - memory**2)[:, None]
    for t in range(1, draws):
        series[:, :, t] += memory[:, None] * series[:, :, t - 1]
    return series


@pytest.fixture(params=["numpy", "kernel"])
def statistics(request, monkeypatch):
    monkeypatch.setattr(summary, "MOST_UNCOMPILED", 0 if request.param == "kernel" else np.inf)
    return lambda draws, pool=ONE_CORE: summary.statistics(draws, pool)


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 101), (3, 10), (4, 37)])
def test_every_column_equals_arviz(statistics, chains, draws):
    rng = np.random.default_rng(1)
    series = autoregressive(rng, np.repeat([-0.9, -0.3, 0, 0.5, 0.9, 0.995], 7), chains, draws)
    series[0::7] = np.round(series[0::7] * 3)  # ties
    series[1::7, 0] += 2  # one chain elsewhere
    series[2::7, 0] *= 5  # one chain wider
    series[3::7] = series[3::7] ** 7  # heavy tails
    series[4::7] = 1 + 1e-13 * series[4::7]  # values that differ only in their lowest bits
    ours = statistics(series.transpose(1, 2, 0))
    np.testing.assert_allclose(ours["rhat"], array_stats.rhat(series), rtol=1e-9)
    np.testing.assert_allclose(ours["ess_bulk"], array_stats.ess(series, method="bulk"), rtol=1e-9)

    # Below, rounding would decide on which side of a quantile a tied value falls.
    plain = ~np.isin(np.arange(len(series)) % 7, (0, 4))
    series = series[plain]
    tail = array_stats.ess(series, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(ours["ess_tail"][plain], tail, rtol=1e-9)
    np.testing.assert_allclose(ours["mcse_mean"][plain], array_stats.mcse(series, method="mean"), rtol=1e-9)
    for name, p in (("q5", 0.05), ("q50", 0.5), ("q95", 0.95)):
        np.testing.assert_allclose(ours[name][plain], np.quantile(series, p, axis=(1, 2)), rtol=1e-9)


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (1, 11), (3, 64)])
def test_the_kernel_equals_numpy_on_awkward_draws(monkeypatch, chains, draws):
    rng = np.random.default_rng(4)
    normal = autoregressive(rng, np.repeat([-0.5, 0, 0.8], 4), chains, draws)
    chain = np.arange(chains)[:, None]
    kinds = [
        normal * (rng.random(normal.shape) < 0.03),  # a spike, with both signs of zero
        normal * (rng.random(normal.shape) < 0.7),
        np.sign(normal),
        normal * 10.0 ** rng.uniform(-60, 0, normal.shape),
        (1 + 1e-6 * normal).astype(np.float32),
        (-1.0) ** chain * (1 + chain) + 1e-9 * normal,  # tight clusters, which the radix sort cannot separate
        np.broadcast_to(np.arange(draws) == draws // 2, normal.shape),  # changes in the middle draw alone
        -np.abs(normal) * 1e100,
    ]
    series = np.concatenate(kinds).transpose(1, 2, 0)
    expected = summary.statistics(series)
    monkeypatch.setattr(summary, "MOST_UNCOMPILED", 0)
    for name, found in summary.statistics(series, ONE_CORE).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-6, atol=1e-15 * (name == "mean"), err_msg=name)
    assert np.isfinite(measure(normal)["ess_bulk"]).all()  # so the kernel did not leave it all to NumPy


def test_ess_of_an_autoregressive_chain_is_the_textbook_value():
    ess = convergence(autoregressive(np.random.default_rng(2), np.full(200, 0.6), 4, 5000)).ess_mean
    # The monotone sequence is slightly conservative: its bias is of the order of 1% at this length.
    assert ess.mean() == pytest.approx(20_000 * 0.4 / 1.6, rel=0.02)


def test_a_fixed_quantity_has_no_error_and_no_rhat(statistics):
    found = statistics(np.full((4, 100, 1), 0.1))
    assert (found["mean"][0], found["sd"][0], found["mcse_mean"][0]) == (0.1, 0, 0)
    assert np.isnan([found["rhat"], found["ess_bulk"], found["ess_tail"]]).all()


def test_chains_stuck_at_different_values_have_a_huge_rhat():
    assert convergence(np.repeat(np.arange(4.0), 100).reshape(1, 4, 100)).rhat[0] > 100


def test_the_number_of_cores_changes_nothing(statistics):
    draws = np.random.default_rng(3).standard_normal((4, 500, 300))
    with threads(2) as pool:
        np.testing.assert_equal(statistics(draws, pool), statistics(draws))
