"""Fits whose draws are written by the test, so that each predictor's activity is known."""

import numpy as np

from sparsefit.data import table_from_columns
from sparsefit.engines.posterior import Posterior
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import describe

ROWS, DRAWS = 100, 1000  # with σ = 1, two standard errors are 0.2


def with_correlations(matrix, seed=0):
    """Columns whose sample correlations are exactly these."""
    noise = np.random.default_rng(seed).normal(size=(ROWS, len(matrix)))
    return np.linalg.qr(noise - noise.mean(axis=0))[0] @ np.linalg.cholesky(matrix).T


def draws_of(d, *spans):
    """β, (DRAWS, d): zero, but `value` in each span (column, first draw, end, value)."""
    beta = np.zeros((DRAWS, d))
    for column, first, end, value in spans:
        beta[first:end, column] = value
    return beta


def planted_fit(x, beta, *, stuck=False, others=None, **fields):
    """Columns are named x0, x1, …. The draws are shuffled, so that the chains agree unless they are `stuck`."""
    rng = np.random.default_rng(0)
    data = {f"x{j}": column for j, column in enumerate(x.T)} | {"y": rng.normal(size=len(x))} | (others or {})
    model = prepare(table_from_columns(data), FitSpec(**{"target": "y", "family": "gaussian"} | fields))
    shape = (2, len(beta) // 2)
    parameters = {name: rng.uniform(0.5, 1, shape) for name in ("tau", "m_eff", "log_lik", "intercept")}
    parameters |= {
        name: rng.uniform(1, 1 + 1e-6, shape) + 3 * (name == "nu") for name in model.design.family.dispersion
    }
    parameters["tau"][0] += stuck
    beta = rng.permutation(beta) + rng.normal(scale=1e-9, size=beta.shape)
    gamma = rng.normal(size=(*shape, len(model.design.unpenalized_names)))
    fit = describe(model, Posterior(beta.reshape(*shape, -1), gamma, parameters, np.full(beta.shape[1], 0.5)))
    fit.result["checks"] = []  # the draws were not fitted to this target, so its residuals mean nothing
    return fit


def names_of(sets):
    return [[member["name"] for member in each["predictors"]] for each in sets]
