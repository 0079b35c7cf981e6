"""Small tables, and Gibbs runs on them."""

import numpy as np

from sparsefit.engines import gibbs
from sparsefit.engines.posterior import Resources, no_progress
from sparsefit.model.families import all_families, get_family
from sparsefit.model.spec import SamplerSpec
from tests.stan_engine.fits import correlated, model_of

GIBBS_FAMILIES = [family.name for family in all_families() if "gibbs" in family.engines and family.is_glm]


def simulated(family, n, d, *, extras=False, **spec):
    """One strong and one weak predictor. `extras` adds fractional weights, an offset, an unpenalized column, trials."""
    rng, x = correlated(1, n, d)
    rows, trials = {}, np.full(n, 3.0 if extras and family == "binomial" else 1.0)
    eta = 0.5 + x[:, 0] - 0.4 * x[:, 1]
    if extras:
        rows = {"u": rng.normal(size=(n, 1)), "weights": rng.uniform(0.3, 2, n), "offset": rng.normal(0, 0.3, n)}
        eta, spec = eta + rows["offset"] + 0.3 * rows["u"][:, 0], spec | {"unpenalized": ["u1"]}
    y = get_family(family).simulate(rng, eta, {"sigma": 0.8, "nu": 4.0, "phi": 2.0, "shape": 5.0}, trials)
    return model_of(x, y, family, trials=trials, **rows, **spec)


def sample(model, *, cores=1, progress=no_progress, **settings):
    sampler = SamplerSpec(engine="gibbs", **{"chains": 2, "warmup": 200, "draws": 600, "seed": 1} | settings)
    return gibbs.sample(model.design, model.prior, sampler, Resources(cores), progress)
