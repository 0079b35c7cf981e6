"""Small models of survival, of classes and with random intercepts."""

import numpy as np

from tests.stan_engine.fits import correlated, model_of

MODELS = {
    "cox": {"family": "cox"},
    "cox with one interval": {"family": "cox", "n": 3},
    "cox with two random intercepts": {"family": "cox", "levels": (6, 3)},
    "ordinal": {"family": "ordinal", "classes": 5},
    "ordinal of two classes": {"family": "ordinal", "classes": 2},
    "wide ordinal with a random intercept": {"family": "ordinal", "levels": (4,), "n": 8, "d": 17},
    "multinomial": {"family": "multinomial", "classes": 4},
    "wide multinomial": {"family": "multinomial", "n": 6, "d": 13},
    "gaussian with three random intercepts": {"family": "gaussian", "levels": (5, 7, 3)},
    "wide binomial with no intercept": {"family": "binomial", "levels": (3,), "n": 6, "d": 13, "bare": True},
    **{
        name: {"family": name, "levels": (4,)}
        for name in ("binomial", "poisson", "gamma", "inverse_gaussian", "negative_binomial", "student_t")
    },
}


def outcome_model(family, levels=(), n=24, d=2, classes=3, bare=False, **spec):
    """With weights, a covariate, and where the family takes them an offset, trials and late entry."""
    rng, x = correlated(1, n, d + 1)
    rows = {"weights": rng.uniform(0.5, 2, n), "u": None if bare else x[:, d:], "intercept": not bare}
    if levels:
        rows["groups"] = np.column_stack([rng.permutation(n) % count for count in levels])
    if family != "multinomial":
        rows["offset"] = rng.uniform(0, 0.5, n)
    y = np.argsort(np.argsort(x[:, 0] + rng.standard_normal(n))) * classes // n
    if family in ("ordinal", "multinomial"):
        rows["classes"] = classes
    elif family == "cox":
        end = rng.exponential(np.exp(-x[:, 0]))
        rows["times"], y = np.column_stack([end * rng.uniform(-1, 0.9, n).clip(0), end]), np.arange(n) % 3 < 1 + (n > 3)
    elif family == "binomial":
        rows["trials"], y = (None, y > 0) if bare else (np.full(n, 2.0), y)
    elif family in ("gamma", "inverse_gaussian"):
        y, spec = y + rng.uniform(0.5, 1, n), {"link": "log"} | spec
    return model_of(x[:, :d], y, family, **rows, **spec)
