import numpy as np
import pytest

from sparsefit.engines.key_quantities import key_convergence
from sparsefit.results.description import describe
from sparsefit.results.verdict import verdict


@pytest.mark.parametrize(
    ("rhat", "ess", "divergent", "expected"),
    [
        (1.01, 400, 0, "ok"),
        (1.011, 400, 0, "warning"),
        (1.0, 399, 0, "warning"),
        (1.0, 4000, 1 / 4000, "warning"),
        (1.05, 100, 0.01, "warning"),
        (1.051, 4000, 0, "unreliable"),
        (1.0, 99, 0, "unreliable"),
        (1.0, 4000, 0.011, "unreliable"),
    ],
)
def test_the_verdicts_thresholds(rhat, ess, divergent, expected):
    assert verdict(rhat, ess, divergent) == expected


def test_independent_draws_are_ok_and_need_no_advice(make_model, posterior):
    found = describe(make_model(), posterior).diagnostics
    assert (found["verdict"], found["advice"]) == ("ok", [])
    assert found["ebfmi"] == pytest.approx([2] * 4, abs=4 * 2 / 1000**0.5)


def test_a_coefficient_that_one_chain_misses_is_named_and_gibbs_is_advised(make_model, posterior):
    posterior.beta[0, :, 0] = 0
    found = describe(make_model(), posterior).diagnostics
    assert found["verdict"] == "unreliable"
    assert "beta[a]" in found["advice"][0]
    assert "gibbs" in found["advice"][0]


def test_divergences_and_tree_depths_are_counted(make_model, posterior):
    posterior.nuts.divergent[2, :3] = True
    posterior.nuts.treedepth[0, :100] = 10
    found = describe(make_model(), posterior).diagnostics
    assert found["divergences"] == {"total": 3, "per_chain": [0, 0, 3, 0], "fraction": 3 / 4000}
    assert (found["max_treedepth_hits"], found["verdict"]) == (100, "warning")
    assert "`sampler.adapt_delta` to 0.99" in found["advice"][0]
    assert "max_treedepth" in found["advice"][1]


@pytest.mark.parametrize(("name", "expected"), [("tau", "ok"), ("sigma", "unreliable")])
def test_only_tau_may_stand_still(make_model, posterior, name, expected):
    posterior.parameters[name][:] = 0.2
    assert describe(make_model(), posterior).result["verdict"] == expected


def test_an_improper_posterior_is_never_ok(make_model, columns, posterior):
    columns["y"] = columns["a"] + 2 * columns["b"]
    found = describe(make_model(), posterior).diagnostics
    assert found["verdict"] == "warning"
    assert "improper" in found["advice"][0]


def test_noise_that_collapsed_is_called_improper(make_model, posterior):
    posterior.parameters["sigma"][:] *= 1e-15
    found = describe(make_model(), posterior)
    assert found.result["verdict"] == "warning"
    assert "collapsed" in found.diagnostics["advice"][0]
    assert "collapsed" in found.notes[-1]


def test_large_covariates_do_not_hide_a_predictor_that_has_not_converged(posterior):
    posterior.beta[0, :, 0] = 0
    batches = np.random.default_rng(3).normal(5, 1, (4, 1000, 12))
    assert key_convergence(posterior.parameters, posterior.beta, batches).rhat_max > 1.05
