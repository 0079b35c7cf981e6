"""Small fits, and comparisons of their means in units of Monte Carlo error."""

from unittest.mock import patch

import numpy as np

from sparsefit.data.variables import Variables
from sparsefit.engines import stan
from sparsefit.engines.convergence import convergence
from sparsefit.engines.posterior import Resources, no_progress
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec, SamplerSpec

ERRORS = 4.5  # two-sided, one comparison in 150,000 exceeds it by chance
FORMS = ("noncentered", "dense", "diagonal")  # the last two are the conditional program's
ARRAYS = ("u", "weights", "trials", "offset", "times", "groups", "classes")


def model_of(x, y, family="gaussian", **spec):
    """`classes` is their number."""
    arrays = {name: spec.pop(name) for name in ARRAYS if name in spec}
    variables = Variables.from_arrays(x, y, **arrays)
    spec = {"event": variables.encoding.event, "random_intercepts": tuple(variables.encoding.groups)} | spec
    return build_model(variables, FitSpec(target="y", family=family, **spec))


def sample(model, form="auto", *, cores=1, runtime="embedded", cache_dir=None, progress=no_progress, **settings):
    name = "conditional" if form in ("dense", "diagonal") else form
    defaults = {"chains": 2, "warmup": 400, "draws": 1500, "seed": 1, "adapt_delta": 0.95, "parametrization": name}
    arguments = model.design, model.prior, SamplerSpec(**defaults | settings), Resources(cores, runtime, cache_dir)
    if name == form:
        return stan.sample(*arguments, progress)
    with patch("sparsefit.engines.stan.parametrizations.factoring_pays", return_value=form == "dense"):
        return stan.sample(*arguments, progress)


def mean_and_error(draws):
    """Of a (chains, draws) array."""
    return draws.mean(), draws.std() / np.sqrt(convergence(draws[None]).ess_mean[0])


def quantities(posterior):
    """Each parameter, with the heavy-tailed ones on the log scale, and the coefficients' squares."""
    named = {}
    for name, draws in posterior.parameters.items():
        named[name] = draws if name.startswith(("intercept", "m_eff", "log_lik")) else np.log(draws)
    for letter, block in (("beta", posterior.beta), ("gamma", posterior.gamma)):
        for j in range(block.shape[2]):
            named |= {f"{letter}{j}": block[..., j], f"{letter}{j}²": block[..., j] ** 2}
    return {name: draws for name, draws in named.items() if np.ptp(draws) > 0}


def disagreements(first, second, ignore=()):
    """The quantities whose means differ by more than Monte Carlo error explains, with the difference in errors."""
    one, other = quantities(first), quantities(second)
    assert one.keys() == other.keys()
    found = {}
    for name in one.keys() - set(ignore):
        (a, a_error), (b, b_error) = mean_and_error(one[name]), mean_and_error(other[name])
        found[name] = (a - b) / np.hypot(a_error, b_error)
    return {name: errors for name, errors in found.items() if not abs(errors) < ERRORS}


def correlated(seed, n, d):
    rng = np.random.default_rng(seed)
    return rng, 0.8 * rng.standard_normal((n, d)) + 0.6 * rng.standard_normal((n, 1))
