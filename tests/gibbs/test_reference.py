"""The engine against the plain sampler in reference.py, with which it shares no code."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.gibbs.fits import sample, simulated
from tests.gibbs.reference import Sampler
from tests.stan_engine.fits import disagreements

pytestmark = pytest.mark.xdist_group("gibbs-reference")


@pytest.fixture(scope="module", params=["gaussian", "binomial"])
def model(request):
    return simulated(request.param, 30, 4, prior={"p0": 1})


@pytest.fixture(scope="module")
def reference(model):
    design, constants = model.design, ("global_scale", "slab_scale", "slab_df", "intercept_scale", "sigma_scale")
    sampler = Sampler(
        design.family.name,
        np.column_stack([design.x, np.ones(design.y.size)]),
        design.y,
        **{name: getattr(model.prior, name) for name in constants},
        rng=np.random.default_rng(1),
    )
    draws = sampler.sample(chains=40, warmup=30, draws=110)
    parameters = {name: draws[name][..., 0] for name in draws.keys() - {"beta", "local"}}
    parameters["intercept"] = draws["beta"][..., -1]
    return SimpleNamespace(beta=draws["beta"][..., :-1], gamma=draws["beta"][..., :0], parameters=parameters)


def engine(model, **changes):
    posterior = sample(SimpleNamespace(design=model.design, prior=replace(model.prior, **changes)), draws=4000)
    parameters = {name: draws for name, draws in posterior.parameters.items() if name not in ("m_eff", "log_lik")}
    return replace(posterior, parameters=parameters)


def test_the_engine_agrees_with_the_reference_within_monte_carlo_error(model, reference):
    assert not disagreements(engine(model), reference)


@pytest.mark.parametrize(("constant", "parameter"), [("global_scale", "tau"), ("slab_scale", "c")])
def test_the_comparison_notices_another_prior(model, reference, constant, parameter):
    wrong = engine(model, **{constant: 3 * getattr(model.prior, constant)})
    assert parameter in disagreements(wrong, reference)
