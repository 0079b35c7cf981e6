"""From the columns that Stan wrote to a Posterior, a block of draws at a time so that wide tables stay small."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparsefit.arrays import Array
from sparsefit.design import Design
from sparsefit.engines.stan.parametrizations import Parametrization
from sparsefit.engines.stan.pilot import dispersion_at
from sparsefit.engines.stan.runs import Chain, Run
from sparsefit.errors import SamplingError
from sparsefit.posterior import NutsTrace, Posterior
from sparsefit.priors import Prior
from sparsefit.shrinkage import m_eff, prior_variance, shrinkage

BLOCK_CELLS = 2**19


def collect(
    rng: np.random.Generator, design: Design, prior: Prior, form: Parametrization, run: Run, chains: Iterable[Chain]
) -> tuple[Posterior, dict[str, int]]:
    """The posterior, and the counts that describe the run."""
    shape, (n, d) = (len(run.inits), run.draws), design.x.shape
    beta, gamma, kappa = np.empty((*shape, d)), np.empty((*shape, design.u.shape[1])), np.zeros(d)
    scalars: dict[str, Array] = defaultdict(lambda: np.empty(shape))
    step = max(1, BLOCK_CELLS // max(n, d))
    for index, chain in enumerate(chains):
        for first in range(0, run.draws, step):
            at = index, slice(first, first + step)
            block = {name: columns[at[1]] for name, columns in chain.items()}
            beta[at], gamma[at], block_kappa, parameters = _recover(rng, design, prior, form, block)
            kappa += block_kappa.sum(axis=0)
            for name, values in parameters.items():
                scalars[name][at] = values.ravel()
        for name in ("divergent__", "treedepth__", "energy__", "n_leapfrog__"):
            scalars[name][index] = chain[name][:, 0]
    divergent, treedepth = scalars.pop("divergent__") > 0, scalars.pop("treedepth__").astype(np.int64)
    nuts = NutsTrace(divergent, treedepth, scalars.pop("energy__"), run.max_treedepth)
    counts = {
        "divergences": int(divergent.sum()),
        "max_treedepth_hits": int(np.sum(treedepth >= run.max_treedepth)),
        "leapfrog_steps": int(scalars.pop("n_leapfrog__").sum()),
    }
    return Posterior(beta, gamma, dict(scalars), kappa / (shape[0] * shape[1]), nuts), counts


def _recover(
    rng: np.random.Generator, design: Design, prior: Prior, form: Parametrization, block: Chain
) -> tuple[Array, Array, Array, dict[str, Array]]:
    """β, γ, κ and the scalar parameters of some draws."""
    family, scales = design.family, form.data["unpenalized_scale"]
    dispersion = dispersion_at(family, block.get("spread"), block.get("nu"))
    parameters = {"tau": block["tau"]} | dispersion
    if prior.slab_scale is not None:
        parameters["c"] = prior.slab_scale * np.sqrt(block.get("c2_unit", np.ones_like(block["tau"])))
    variance = prior_variance(block["tau"], block["lambda"] * block.get("lambda_plus", 1), parameters.get("c"))
    precision = 1 / np.hstack([np.tile(scales**2, (len(variance), 1)), variance])
    if form.name == "marginal":
        z = rng.standard_normal(precision.shape)
    else:
        z = np.hstack([block[name] for name in ("z_unpenalized", "z") if name in block])
    try:
        theta = form.coordinates.theta(z, precision, block["sigma_tilde"])
    except np.linalg.LinAlgError as error:
        raise SamplingError(
            "The predictors reproduce the target exactly, so the noise collapses to zero and nothing can be sampled. "
            "Leave out the columns that the target was computed from, with `exclude`."
        ) from error

    gamma, beta = theta[:, int(design.intercept) : scales.size], theta[:, scales.size :]
    eta = design.offset + gamma @ design.u.T + beta @ design.x.T
    if design.intercept:
        parameters["intercept"] = (theta[:, 0] - theta @ form.centre)[:, None]
        eta += parameters["intercept"]
    kappa = shrinkage(variance, prior.information(family, dispersion))
    parameters["m_eff"] = m_eff(kappa)
    parameters["log_lik"] = family.log_likelihood(design.y, eta, dispersion, design.trials) @ design.weights
    return beta, gamma, kappa, parameters
