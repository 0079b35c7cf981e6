"""From the columns that Stan wrote to a Posterior, a block of draws at a time so that wide tables stay small."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.engines.stan.extended.form import Form
from sparsefit.engines.stan.extended.shifts import move_shifts
from sparsefit.engines.stan.local_scales import local_factors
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
    form: Parametrization | Form,
    run: Run,
    blocks: Iterable[Block],
) -> tuple[Posterior, dict[str, int]]:
    """The posterior, and the counts that describe the run."""
    shape, width = (len(run.inits), run.draws), design.family.width
    n, d = (size * width for size in design.x.shape)
    beta, gamma, kappa = np.empty((*shape, d)), np.empty((*shape, design.u.shape[1] * width)), np.zeros(d)
    levels = np.empty((*shape, sum(design.level_counts))) if design.group_names else None
    scalars: dict[str, Array] = defaultdict(lambda: np.empty(shape))
    step, seen = max(1, WORKING_CELLS // max(n, d)), 0
    for block in blocks:
        length = len(block.columns["energy__"])
        for first in range(0, length, step):
            at = block.chain, slice(block.first_draw + first, block.first_draw + min(first + step, length))
            columns = {name: values[first : first + step] for name, values in block.columns.items()}
            draws, draws_kappa = _recover(rng, design, prior, form, columns)
            beta[at], gamma[at] = draws.beta[0], draws.gamma[0]
            if levels is not None and draws.levels is not None:
                levels[at] = draws.levels[0]
            kappa += draws_kappa.sum(axis=0)
            for name, values in (dict(draws.parameters) | {name: columns[name] for name in NUTS_COLUMNS}).items():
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
    return Posterior(beta, gamma, dict(scalars), kappa / (shape[0] * shape[1]), nuts, levels=levels), counts


def _recover(
    rng: np.random.Generator, design: Design, prior: GlobalLocal, form: Parametrization | Form, block: Columns
) -> tuple[Draws, Array]:
    """Some draws, as one chain, and their κ."""
    family = design.family
    draws, variance = model_draws(rng, design, prior, form, block)
    parameters, log_lik = dict(draws.parameters), log_likelihood_of(design, draws)
    if family.width > 1:
        shape, c = (draws.size, -1, family.width), parameters["c"][..., None] if "c" in parameters else None
        local, factor = local_factors(prior, block)
        rest = np.broadcast_to(block["tau"] * factor, variance.shape)
        moved = move_shifts(rng, prior, draws.beta.reshape(shape), local.reshape(shape), rest.reshape(shape), c)
        draws, variance = replace(draws, beta=moved[0].reshape(draws.beta.shape)), moved[1].reshape(variance.shape)
    kappa = shrinkage(variance, prior.information(family, draws.dispersion(family)))
    return replace(draws, parameters=parameters | {"m_eff": m_eff(kappa), "log_lik": log_lik}), kappa


def log_likelihood_of(design: Design, draws: Draws) -> Array:
    """The weighted total of each draw."""
    rows = design.family.log_likelihood(design.y, draws.eta(design), draws.given(design.family, design), design.trials)
    return rows @ design.weights


def model_draws(
    rng: np.random.Generator, design: Design, prior: GlobalLocal, form: Parametrization | Form, block: Columns
) -> tuple[Draws, Array]:
    """The model's parameters at some of the program's, as one chain, and the prior variances of β."""
    scales = form.data["unpenalized_scale"]
    parameters = {"tau": block["tau"]} | dispersion_at(design.family, block.get("spread"), block.get("nu"))
    if prior.slab_scale is not None:
        parameters["c"] = prior.slab_scale * np.sqrt(block.get("c2_unit", np.ones_like(block["tau"])))
    variance = prior_variance(block["tau"], np.multiply(*local_factors(prior, block)), parameters.get("c"))
    precision = 1 / np.hstack([np.tile(np.square(scales), (len(variance), 1)), variance])
    try:
        draws = form.draws(block, precision) if isinstance(form, Form) else _plain(rng, design, form, block, precision)
    except np.linalg.LinAlgError as error:
        raise SamplingError(
            "The predictors reproduce the target exactly, so the noise collapses to zero and nothing can be sampled. "
            "Leave out the columns that the target was computed from, with `exclude`."
        ) from error
    return replace(draws, parameters=parameters | dict(draws.parameters)), variance


def _plain(rng: np.random.Generator, design: Design, form: Parametrization, block: Columns, precision: Array) -> Draws:
    if form.name == "marginal":
        z = rng.standard_normal(precision.shape)
    else:
        z = np.hstack([block[name] for name in ("z_unpenalized", "z") if name in block])
    theta, q = form.coordinates.theta(z, precision, block["sigma_tilde"]), len(form.data["unpenalized_scale"])
    parameters = {"intercept": (theta[:, 0] - theta @ form.centre)[:, None]} if design.intercept else {}
    return Draws(theta[None, :, q:], theta[None, :, int(design.intercept) : q], parameters)
