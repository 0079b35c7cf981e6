import subprocess
import sys
import threading
from unittest.mock import patch

import numpy as np
import pytest
from pydantic import ValidationError

from sparsefit.engines import gibbs
from sparsefit.engines.gibbs.draws import KeptDraws
from sparsefit.engines.key_quantities import KeyConvergence, key_convergence
from sparsefit.model.spec import SamplerSpec
from tests.gibbs.fits import sample, simulated
from tests.stan_engine.fits import model_of

pytestmark = pytest.mark.xdist_group("gibbs-run")


@pytest.fixture(scope="module")
def wide():
    return simulated("binomial", 30, 200)


@pytest.fixture(scope="module")
def grown(wide):
    """A run that has to be extended, and the progress that it reported."""
    seen = []
    return sample(wide, target_ess=500, progress=lambda phase, fraction: seen.append((phase, fraction))), seen


def key_of(posterior):
    return key_convergence(posterior.parameters, posterior.beta, posterior.gamma)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(wide):
    runs = ((1, 5), (3, 5), (1, 6))
    one, three, other = (sample(wide, chains=3, draws=150, cores=cores, seed=seed) for cores, seed in runs)

    assert one.attempts[0]["thin"] > 1  # so the extensions are compared too
    np.testing.assert_array_equal(one.beta, three.beta)
    np.testing.assert_array_equal(one.shrinkage, three.shrinkage)
    assert not np.array_equal(one.beta, other.beta)
    assert not np.array_equal(one.beta[0], one.beta[1])


def test_the_run_grows_until_the_returned_draws_have_converged(grown):
    posterior, _ = grown

    (attempt,), key = posterior.attempts, key_of(posterior)
    assert posterior.beta.shape == (2, 600, 200)
    assert attempt["converged"] and attempt["thin"] > 1
    assert key.ess_min >= 500 and key.rhat_max <= 1.01


@pytest.mark.parametrize(
    ("looks", "discarded", "span"),
    [([49, 99], 0, 125), ([20, 99], 0, 200), ([10, 99], 0, 300), ([1, 99], 100, 300), ([1, 49, 99], 100, 375)],
)
def test_a_run_grows_by_its_shortfall_and_begins_again_if_that_is_large(wide, looks, discarded, span):
    measured = [KeyConvergence(("tau",), np.ones(1), np.array([ess]), np.array([ess])) for ess in looks]
    with patch("sparsefit.engines.gibbs.run.key_convergence", side_effect=measured):
        (attempt,) = sample(wide, draws=100, target_ess=50).attempts
    assert (attempt["sweeps"], attempt["thin"], attempt["converged"]) == (discarded + span, span / 100, True)


def test_at_max_sweeps_the_draws_so_far_are_returned(wide):
    posterior = sample(wide, target_ess=600, max_sweeps=700)

    assert posterior.attempts[0]["sweeps"] == 700
    assert not posterior.attempts[0]["converged"]
    assert np.isfinite(posterior.beta).all()


def test_thinning_keeps_the_draws_in_order_and_about_evenly_spaced(wide):
    draws, done = KeptDraws(wide.design, wide.prior, 1, 100), 0
    for span in (100, 130, 171, 1000, 1001, 2500):
        gaps = draws.make_room(span)
        for values in draws.last(0, gaps.size):
            values[:] = (done + gaps.cumsum())[:, None]  # each draw is the number of its sweep
        done, times = span, draws.beta[0, :, 0]

        assert times[-1] == span and (np.diff(times) > 0).all()
        assert np.abs(times - np.linspace(0, span, 101)[1:]).max() <= 3 * span / 100
        np.testing.assert_array_equal(draws.numbers[0, :, 0], times)


def test_progress_rises_to_one(grown):
    _, seen = grown

    phases, fractions = zip(*seen, strict=True)
    assert (phases[0], phases[-1], fractions[-1]) == ("warmup", "sampling", 1)
    assert list(fractions) == sorted(fractions)


def test_an_error_from_the_progress_callback_stops_the_threads(wide):
    def cancel(phase, fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        sample(wide, warmup=1_000_000, chains=64, progress=cancel)  # hours of work, were it not stopped
    assert threading.active_count() == threads


def test_planted_predictors_come_out_on_top_even_with_almost_no_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 1000))
    posterior = sample(model_of(x, x[:, [5, 500, 999]] @ [2, -1, 1] + 1e-5 * rng.normal(size=60)), target_ess=100)

    assert posterior.attempts[0]["converged"]
    assert set(np.argsort(-np.abs(posterior.beta.mean(axis=(0, 1))))[:3]) == {5, 500, 999}
    assert np.median(posterior.parameters["sigma"]) < 1e-4


def test_a_duplicated_predictor_shares_its_effect_equally():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 1000))
    x[:, 700] = -x[:, 3]
    posterior = sample(model_of(x, 3 * x[:, 3] + rng.normal(size=80)), chains=4)

    first_is_larger = np.abs(posterior.beta[:, :, 3]) > np.abs(posterior.beta[:, :, 700])
    assert first_is_larger.mean() == pytest.approx(0.5, abs=4.5 * 0.5 / np.sqrt(400))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "negative_binomial"])
@pytest.mark.parametrize(
    "prior",
    [
        {"type": "horseshoe", "global_scale": 1e30},
        {"type": "horseshoe", "global_scale": 1e30, "global_dist": "fixed"},
        {"global_scale": 1e-30},
        {"slab_scale": 1e-30},
        {"slab_scale": 1e30, "slab_df": 0.1, "intercept_scale": 1e30},
        {"type": "horseshoe_plus", "local_df": 0.1, "global_scale": 1.0, "global_dist": "half_t", "global_df": 0.1},
        {"type": "hierarchical_shrinkage", "local_df": 1e6},
    ],
)
def test_extreme_priors_give_finite_draws(family, prior):
    posterior = sample(simulated(family, 12, 70, prior=prior), warmup=100, draws=100, max_sweeps=100)

    assert all(np.isfinite(draws).all() for draws in (posterior.beta, *posterior.parameters.values()))
    assert np.ptp(posterior.beta, axis=1).min() > 0


def test_another_process_loads_the_compiled_sampler_and_starts_no_thread():
    gibbs.warm_up()
    program = (
        "import threading; from sparsefit.engines.gibbs import sweep, warm_up; warm_up();"
        "print(len(sweep.advance.stats.cache_hits), len(sweep.advance.stats.cache_misses), threading.active_count())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["1", "0", "1"]


def test_a_fit_needs_no_second_compilation(wide):
    gibbs.warm_up()
    sample(wide, draws=20, max_sweeps=20)
    sample(simulated("gaussian", 30, 2, intercept=False), chains=1, draws=20, max_sweeps=20)
    assert len(gibbs.sweep.advance.signatures) == 1


@pytest.mark.parametrize(
    ("settings", "field"), [({"target_ess": 2001}, "target_ess"), ({"max_sweeps": 999}, "max_sweeps")]
)
def test_a_goal_that_the_kept_draws_cannot_reach_is_refused(settings, field):
    with pytest.raises(ValidationError, match=f"sampler.{field}"):
        SamplerSpec(engine="gibbs", **settings)


def test_the_default_goals_fit_the_number_of_draws():
    assert SamplerSpec(engine="gibbs").target_ess == 400
    assert SamplerSpec(engine="gibbs", chains=1, draws=300).target_ess == 100
    assert SamplerSpec(engine="gibbs", draws=80_000).max_sweeps == 80_000
