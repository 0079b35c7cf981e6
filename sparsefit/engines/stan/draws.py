"""From the columns that Stan wrote to a Posterior, a block of draws at a time so that wide tables stay small."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.engines.stan.parametrizations import Parametrization
from sparsefit.engines.stan.pilot import dispersion_at
from sparsefit.engines.stan.runs import Block, Columns, Run
from sparsefit.errors import HostError, SamplingError
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.shrinkage import m_eff, prior_variance, shrinkage

WORKING_CELLS = 2**18
NUTS_COLUMNS = ("divergent__", "treedepth__", "energy__", "n_leapfrog__")


def collect(
    rng: np.random.Generator,
    design: Design,
    prior: GlobalLocal,
    form: Parametrization,
    run: Run,
    blocks: Iterable[Block],
) -> tuple[Posterior, dict[str, int]]:
    """The posterior, and the counts that describe the run."""
    shape, (n, d) = (len(run.inits), run.draws), design.x.shape
    beta, gamma, kappa = np.empty((*shape, d)), np.empty((*shape, design.u.shape[1])), np.zeros(d)
    scalars: dict[str, Array] = defaultdict(lambda: np.empty(shape))
    step, seen = max(1, WORKING_CELLS // max(n, d)), 0
    for block in blocks:
        length = len(block.columns["energy__"])
        for first in range(0, length, step):
            at = block.chain, slice(block.first_draw + first, block.first_draw + min(first + step, length))
            columns = {name: values[first : first + step] for name, values in block.columns.items()}
            beta[at], gamma[at], draws_kappa, parameters = _recover(rng, design, prior, form, columns)
            kappa += draws_kappa.sum(axis=0)
            for name, values in (parameters | {name: columns[name] for name in NUTS_COLUMNS}).items():
                scalars[name][at] = values.ravel()
        seen += length
    if seen != shape[0] * shape[1]:
        raise HostError(f"Stan gave {seen:,} of {shape[0] * shape[1]:,} draws. Is the temporary folder full?")
    divergent, treedepth = scalars.pop("divergent__") > 0, scalars.pop("treedepth__").astype(np.int64)
    nuts = NutsTrace(divergent, treedepth, scalars.pop("energy__"), run.max_treedepth)
    counts = {
        "divergences": int(divergent.sum()),
        "max_treedepth_hits": int(np.sum(treedepth >= run.max_treedepth)),
        "leapfrog_steps": int(scalars.pop("n_leapfrog__").sum()),
    }
    return Posterior(beta, gamma, dict(scalars), kappa / (shape[0] * shape[1]), nuts), counts


def _recover(
    rng: np.random.Generator, design: Design, prior: GlobalLocal, form: Parametrization, block: Columns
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
    if design.intercept:
        parameters["intercept"] = (theta[:, 0] - theta @ form.centre)[:, None]
    eta = Draws(beta[None], gamma[None], parameters).eta(design)
    kappa = shrinkage(variance, prior.information(family, dispersion))
    parameters["m_eff"] = m_eff(kappa)
    parameters["log_lik"] = family.log_likelihood(design.y, eta, dispersion, design.trials) @ design.weights
    return beta, gamma, kappa, parameters
