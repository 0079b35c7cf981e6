import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from sparsefit.engines.stan import embedded
from sparsefit.engines.stan.parametrizations import choose, parametrize
from sparsefit.errors import SamplingError
from tests.stan_engine.fits import correlated, disagreements, model_of, sample

SHORT = {"warmup": 150, "draws": 100}


@pytest.fixture(scope="module")
def model():
    rng, x = correlated(1, 40, 3)
    return model_of(x, x[:, 0] + rng.standard_normal(40))


@pytest.fixture(scope="module")
def walled():
    """The posterior has mass right up to η = 0, where the density drops to nothing, so every run diverges."""
    rng, x = correlated(2, 12, 1)
    return model_of(x, rng.wald(np.exp(x[:, 0]), 0.5), "inverse_gaussian", link="inverse_squared")


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(embedded, "BLOCK_CELLS", 0)


@pytest.mark.parametrize("form", ["marginal", "conditional", "noncentered"])
def test_a_seed_repeats_the_fit_on_any_number_of_cores(model, form, short_stretches):
    one, three, other = (sample(model, form, chains=3, cores=c, seed=s, **SHORT) for c, s in ((1, 0), (3, 0), (1, 1)))

    assert np.array_equal(one.beta, three.beta)
    assert np.array_equal(one.nuts.energy, three.nuts.energy)
    assert not np.isin(one.beta, other.beta).any()
    assert not np.isin(one.beta[0], one.beta[1]).any()


def test_sampling_in_stretches_continues_the_same_chains(model, monkeypatch):
    whole = sample(model, "dense")
    monkeypatch.setattr(embedded, "BLOCK_CELLS", 0)
    pieces = sample(model, "dense")

    first = slice(0, embedded.SHORTEST_STRETCH)
    assert np.array_equal(whole.beta[:, first], pieces.beta[:, first])
    assert not np.array_equal(whole.beta, pieces.beta)
    assert not disagreements(whole, pieces)
    # Trees double in length, so a step size that was lost would show as a factor of two.
    assert pieces.attempts[0]["leapfrog_steps"] == pytest.approx(whole.attempts[0]["leapfrog_steps"], rel=0.1)


def test_a_run_without_divergences_is_not_repeated(model):
    posterior = sample(model, adapt_delta=None, **SHORT)

    (attempt,) = posterior.attempts
    assert (attempt["parametrization"], attempt["adapt_delta"], attempt["divergences"]) == ("marginal", 0.9, 0)
    assert attempt["seconds"] > 0
    assert (posterior.runtime, list(posterior.versions)) == ("embedded", ["stanli"])


def test_a_run_that_diverges_is_repeated_once_and_both_are_shown(walled):
    posterior = sample(walled, adapt_delta=None, max_treedepth=6, **SHORT)

    first, second = posterior.attempts
    assert first["adapt_delta"] < second["adapt_delta"] == 0.99
    assert first["divergences"] > 0
    assert second["divergences"] == posterior.nuts.divergent.sum() > 0


def test_the_users_adapt_delta_is_never_overruled(walled):
    (attempt,) = sample(walled, adapt_delta=0.7, **SHORT).attempts
    assert attempt["adapt_delta"] == 0.7
    assert attempt["divergences"] > 0


def test_the_tree_depth_is_limited_and_its_hits_are_counted(model):
    posterior = sample(model, max_treedepth=2, **SHORT)

    assert posterior.nuts.treedepth.max() == posterior.nuts.max_treedepth == 2
    assert posterior.attempts[0]["max_treedepth_hits"] == np.sum(posterior.nuts.treedepth == 2)


def test_progress_only_rises_and_nothing_is_printed(walled, short_stretches, capsys):
    seen = []
    sample(walled, adapt_delta=None, max_treedepth=6, cores=2, progress=lambda *step: seen.append(step), **SHORT)

    phases, fractions = zip(*seen, strict=True)
    assert list(dict.fromkeys(phases)) == ["sampling", "sampling again"]
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, pytest.approx(1))
    assert np.diff(fractions).max() < 0.05
    assert capsys.readouterr().out == ""


def test_an_error_in_the_progress_callback_ends_the_run(model):
    def cancel(phase, fraction):
        if fraction > 0:
            raise LookupError("cancelled")

    before = sys.stdout, signal.getsignal(signal.SIGINT)
    # Left to finish, these chains would outlast the test's time limit.
    with pytest.raises(LookupError, match="cancelled"):
        sample(model, "noncentered", chains=64, warmup=1_000_000, draws=10, progress=cancel)

    assert (sys.stdout, signal.getsignal(signal.SIGINT)) == before


def test_ctrl_c_ends_the_run(model):
    def interrupt(phase, fraction):
        if fraction > 0:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            sample(model, "noncentered", chains=64, warmup=1_000_000, draws=10, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("chains", [1, 2])
def test_fits_in_threads_keep_their_draws_and_their_progress_apart(model, chains, short_stretches):
    def fit(seed):
        seen = []
        posterior = sample(
            model, "conditional", chains=chains, seed=seed, progress=lambda *step: seen.append(step), **SHORT
        )
        return posterior.beta, seen

    stdout = sys.stdout
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(fit, (1, 2)))

    assert sys.stdout is stdout
    for seed, (beta, seen) in enumerate(together, 1):
        alone, expected = fit(seed)
        assert np.array_equal(beta, alone)
        assert seen == sorted(seen)
        assert seen[-1] == expected[-1] == ("sampling", 1)


def test_a_failure_carries_stans_message(model):
    broken = replace(model, prior=replace(model.prior, local_df=-1.0))
    with pytest.raises(SamplingError, match=r"Stan could not sample: .*local_df"):
        sample(broken, **SHORT)


@pytest.mark.parametrize("form", ["marginal", "conditional"])
@pytest.mark.parametrize("prior", [{}, {"global_scale": 0.1}])
def test_chains_on_a_wide_table_do_not_start_from_an_interpolation(form, prior):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((10, 15))
    model = model_of(x, 2 * x[:, 0] - x[:, 1] + rng.standard_normal(10), prior=prior)

    # The true noise is about 0.4 of the target's sd.
    assert parametrize(model.design, model.prior, form).spread > 0.1
    assert np.median(sample(model, form, **SHORT).parameters["sigma"]) > 0.1


def test_an_inverse_link_that_cannot_be_positive_says_how_to_mend_it():
    rng, x = correlated(3, 30, 2)
    with pytest.raises(SamplingError, match="Keep the intercept"):
        sample(model_of(x, rng.gamma(2, size=30), "gamma", link="inverse", intercept=False), **SHORT)


@pytest.mark.parametrize("form", ["noncentered", "dense", "diagonal"])
def test_chains_start_where_an_inverse_link_is_positive_despite_a_negative_offset(form):
    rng, x = correlated(4, 50, 3)
    offset = -3 * rng.random(50)
    model = model_of(x, rng.gamma(30, 1 / (30 * (4 + offset))), "gamma", link="inverse", offset=offset)

    assert np.isfinite(sample(model, form, chains=16, warmup=10, draws=10, max_treedepth=3).parameters["log_lik"]).all()


@pytest.mark.parametrize(
    ("family", "n", "d", "expected"),
    [
        ("gaussian", 500, 50, "marginal"),
        ("gaussian", 20, 50, "marginal"),
        ("gaussian", 500, 200, "conditional"),
        ("poisson", 20, 200, "conditional"),
        ("binomial", 500, 50, "conditional"),
        ("binomial", 20, 50, "noncentered"),
    ],
)
def test_the_parametrization_follows_the_shape(family, n, d, expected):
    _, x = correlated(1, n, d)
    design = model_of(x, np.arange(n) % 2.0, family).design

    assert choose(design, "auto") == expected
    assert choose(design, "noncentered") == "noncentered"


@pytest.mark.parametrize(("d", "shared", "dense"), [(3, 0, 1), (40, 0, 0), (40, 5, 1), (150, 5, 0)])
def test_the_conditional_form_factors_a_matrix_only_for_few_or_correlated_predictors(d, shared, dense):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((800, d)) + shared * rng.standard_normal((800, 1))
    model = model_of(x, np.arange(800) % 2.0, "binomial")

    assert parametrize(model.design, model.prior, "conditional").data["dense"] == dense
