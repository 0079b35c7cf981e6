import numpy as np
import pytest

from sparsefit.data import table_from_columns
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec


@pytest.fixture
def columns():
    rng = np.random.default_rng(1)
    found = {name: rng.normal(5, 2, 40) for name in ("age", "a", "b", "c")}
    return found | {"y": 50 + 3 * found["a"] + rng.normal(size=40)}


@pytest.fixture
def make_model(columns):
    def make(**fields):
        spec = {"target": "y", "family": "gaussian", "unpenalized": ["age"], "sampler": {"seed": 1}} | fields
        return prepare(table_from_columns(columns), FitSpec.model_validate(spec))

    return make


@pytest.fixture
def posterior():
    """Independent draws from known normal distributions, in the shape of `make_model`'s posterior."""
    rng = np.random.default_rng(2)
    shape = (4, 1000)
    means = {"intercept": 0.1, "tau": 0.2, "c": 2, "sigma": 0.3, "m_eff": 1.5, "log_lik": -10}
    return Posterior(
        beta=rng.normal([0.9, 0, -0.2], 0.05, (*shape, 3)),
        gamma=rng.normal(0.4, 0.05, (*shape, 1)),
        parameters={name: rng.normal(mean, 0.01, shape) for name, mean in means.items()},
        shrinkage=np.array([0.01, 0.9, 0.5]),
        nuts=NutsTrace(np.zeros(shape, bool), np.full(shape, 5), rng.normal(size=shape), 10),
        attempts=({"adapt_delta": 0.95, "divergences": 0},),
    )
