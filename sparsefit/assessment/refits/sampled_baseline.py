"""The baseline of a model that is no plain GLM, whose posterior is too large or too far from normal for baseline.py.

An engine samples it, with one penalized column, whose coefficient the prior holds at zero. That column is noise:
a real predictor could be strong enough to escape any global scale, through the heavy tail of its local one.
"""

from dataclasses import replace

import numpy as np

from sparsefit import engines
from sparsefit.engines.convergence import convergence
from sparsefit.engines.posterior import Resources
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import Model
from sparsefit.model.spec import SamplerSpec

GIBBS = SamplerSpec(engine="gibbs", chains=2, warmup=200, draws=1000, target_ess=200, max_sweeps=10_000)
STAN = SamplerSpec(engine="stan", chains=2, warmup=500, draws=1000)


def run_baseline(model: Model, seed: int, resources: Resources) -> tuple[Draws, float]:
    """Its draws, and the least ESS of its log-likelihood, covariates and random intercepts' sds."""
    full, family = model.design, model.design.family
    noise = np.random.default_rng(seed).standard_normal((full.y.size, 1))
    noise *= np.sqrt(full.column_squares[0] / ((full.weights * full.trials) @ noise**2))
    design = replace(full, x=noise, columns=full.columns[:1], column_squares=full.column_squares[:1])
    sampler = (GIBBS if "gibbs" in model.spec.engines else STAN).model_copy(update={"seed": seed})
    found = engines.sample(design, model.prior.switched_off(family.width), sampler, resources)
    watched = [found.parameters[name] for name in ("log_lik", *design.sd_names)]
    ess = convergence(np.array([*watched, *found.gamma.transpose(2, 0, 1)])).ess_bulk
    draws = Draws(found.beta[:, :, :0], found.gamma, found.parameters, columns=np.arange(0), levels=found.levels)
    return draws, float(np.nan_to_num(ess).min())
