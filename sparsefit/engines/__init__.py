"""The samplers. Each is one function from a design, a prior and settings to a Posterior, loaded on first use."""

from importlib import import_module

from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.spec import SamplerSpec


def sample(
    design: Design, prior: Prior, sampler: SamplerSpec, resources: Resources, progress: Progress = no_progress
) -> Posterior:
    """Sample with the engine that `sampler` names."""
    for part in (design.family, prior):
        if sampler.engine not in part.engines:
            raise SamplingError(f"The {sampler.engine.title()} engine has no branch for `{part.name}`.")
    engine = import_module(f"{__name__}.{sampler.engine}")
    return engine.sample(design, prior, sampler, resources, progress)
