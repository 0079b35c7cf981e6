"""Tall tables and spectra get moves of their own, which must find the same posterior as the general ones."""

from unittest.mock import patch

import numpy as np
import pytest

from sparsefit.engines.gibbs import quick_tuning, run
from sparsefit.engines.gibbs.chains import build_chains
from sparsefit.model.families import get_family
from tests.gibbs.fits import sample
from tests.stan_engine.fits import ERRORS, mean_and_error, model_of

SETTINGS = {"chains": 2, "warmup": 200, "draws": 600, "target_ess": 200}


def tall(family, n, d, intercept=0.5):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(n, d)) + 0.7 * rng.normal(size=(n, 1))
    y = get_family(family).simulate(rng, intercept + x[:, :3] @ [0.5, -0.3, 0.1], {"phi": 3.0})
    return model_of(x, y, family, prior={"p0": 2})


def spectra():
    rng = np.random.default_rng(1)
    bands = np.exp(-((np.linspace(0, 1, 60) - rng.random((12, 1))) ** 2) / 0.02)
    x = rng.normal(size=(14, 12)) @ bands
    y = x @ rng.normal(size=60)
    return model_of(x, y + 0.01 * y.std() * rng.normal(size=14), prior={"p0": 40})


def sample_and_tuning(model, **settings):
    built = []
    with patch.object(run, "build_chains", lambda *given: built.extend(build_chains(*given)) or built):
        return sample(model, **SETTINGS | settings), built[0].chain


@pytest.mark.parametrize(
    ("model", "field", "least"),
    [
        pytest.param(lambda: tall("binomial", 2000, 6, intercept=-3.5), "blocks", 1, id="a rare class"),
        pytest.param(lambda: tall("negative_binomial", 600, 5), "blocks", 1, id="a dispersion"),
        pytest.param(lambda: tall("poisson", 600, 40), "blocks", 2, id="several blocks"),
        pytest.param(lambda: tall("binomial", 600, 40), "predicts_slope", 1, id="predicted slopes"),
        pytest.param(spectra, "marginal_updates", 1, id="spectra"),
    ],
)
def test_the_quick_moves_are_chosen_and_agree_with_the_general_ones(model, field, least):
    model = model()
    quick, tuning = sample_and_tuning(model)
    with patch("sparsefit.engines.gibbs.tuning.quick_moves", return_value={}):
        general = sample(model, **SETTINGS, seed=2)

    assert tuning[field] >= least and tuning["general_every"] > 8
    for series in (
        *(lambda fit, name=name: fit.parameters[name] for name in ("m_eff", "log_lik", "intercept")),
        lambda fit: np.log(fit.parameters["tau"]),
        *(lambda fit, j=j, power=power: np.abs(fit.beta[..., j]) ** power for j in range(4) for power in (1, 2)),
    ):
        (first, first_error), (second, second_error) = mean_and_error(series(quick)), mean_and_error(series(general))
        assert abs(first - second) < ERRORS * np.hypot(first_error, second_error)


def test_a_predicted_slope_that_misleads_is_given_up_and_costs_no_block():
    place = quick_tuning._place_surrogate

    def misplace(chains, *rest):
        place(chains, *rest)
        chains[0].arrays.slope[:] += 100

    with patch.object(quick_tuning, "_place_surrogate", misplace):
        posterior, tuning = sample_and_tuning(tall("binomial", 600, 40))

    assert tuning["acceptance_to_keep"] > 0 and not tuning["predicts_slope"]
    assert (tuning["blocks"], posterior.attempts[0]["converged"]) == (2, True)


def test_a_tall_table_whose_classes_separate_is_still_sampled():
    x = np.random.default_rng(1).normal(size=(600, 5))
    posterior = sample(model_of(x, (x[:, 0] > 0).astype(float), "binomial", prior={"p0": 2}), **SETTINGS)

    assert posterior.attempts[0]["converged"]
    assert (np.abs(posterior.beta[..., 0]) > np.abs(posterior.beta[..., 1:]).max(axis=-1)).all()
