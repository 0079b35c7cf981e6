import numpy as np
import pytest

from sparsefit import engines
from sparsefit.data.variables import Variables
from sparsefit.engines.posterior import Resources
from sparsefit.model.families import get_family
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec

FAMILIES = [
    ("gaussian", "identity"),
    ("student_t", "identity"),
    ("binomial", "logit"),
    ("poisson", "log"),
    ("negative_binomial", "log"),
    ("gamma", "log"),
    ("gamma", "inverse"),
    ("inverse_gaussian", "log"),
    ("inverse_gaussian", "inverse_squared"),
]
DISPERSION = {"sigma": 0.7, "nu": 5.0, "phi": 6.0, "shape": 25.0}


@pytest.fixture(params=FAMILIES, ids="-".join)
def family(request):
    return get_family(*request.param)


@pytest.fixture(scope="session")
def simulate():
    """Rows in which x1 and x2 matter, with an unpenalized column, weights, an offset and, if binomial, trials."""

    def make(family, n=80, d=5, seed=0):
        rng = np.random.default_rng(seed)
        x, u, offset = rng.uniform(-1.7, 1.7, (n, d)), rng.uniform(-1, 1, n), rng.uniform(0, 0.3, n)
        level = 3.0 if family.link.startswith("inverse") else 0.5
        eta = level + 0.8 * x[:, 0] - 0.5 * x[:, 1] + 0.3 * u + offset
        trials = rng.integers(3, 9, n).astype(float) if family.name == "binomial" else np.ones(n)
        y = family.simulate(rng, eta, DISPERSION, trials)
        # Columns in units of their own: x1's coefficient is 0.08, x2's is −0.05 and u1's is 3.
        return Variables.from_arrays(
            10 * x + 5, y, u=u / 10, weights=rng.integers(1, 3, n), trials=trials, offset=offset
        )

    return make


@pytest.fixture(scope="session")
def model_of():
    def make(variables, family, **fields):
        sampler = {"chains": 2, "warmup": 200, "draws": 500, "seed": 1, "adapt_delta": 0.9}
        named = {"target": "y", "family": family.name, "link": family.link, "sampler": sampler}
        return build_model(variables, FitSpec(**named | fields))

    return make


@pytest.fixture(scope="session")
def sample():
    return lambda model: engines.sample(model.design, model.prior, model.spec.sampler, Resources())
