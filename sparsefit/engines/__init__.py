"""The samplers. Each is one function from a design, a prior and settings to a Posterior, loaded on first use."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np

from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.spec import SamplerSpec


def load(name: str) -> ModuleType:
    """An engine that is ready to sample. The first time after installing, this waits for Gibbs to be compiled."""
    engine = import_module(f"{__name__}.{name}")
    if hasattr(engine, "warm_up"):
        engine.warm_up()
    return engine


def expect(name: str) -> None:
    """Start any compilation that an engine will need, and return at once."""
    if name == "gibbs":
        import_module(f"{__name__}.{name}").compile_in_background()


def sample(
    design: Design, prior: Prior, sampler: SamplerSpec, resources: Resources, progress: Progress = no_progress
) -> Posterior:
    """Sample with the engine that `sampler` names."""
    for part in (design.family, prior):
        if sampler.engine not in part.engines:
            raise SamplingError(f"The {sampler.engine.title()} engine has no branch for `{part.name}`.")
    posterior: Posterior = load(sampler.engine).sample(design, prior, sampler, resources, progress)
    return _about_their_mean(posterior, design.family.intercepts) if design.family.width > 1 else posterior


def _about_their_mean(posterior: Posterior, intercepts: tuple[str, ...]) -> Posterior:
    """The classes' intercepts, and their coefficients of each unpenalized column, less their mean over the classes.

    That mean changes no probability, and keeps its wide prior. Left in, it would hide every difference between them.
    """
    gamma = posterior.gamma.reshape(*posterior.shape, posterior.gamma.shape[2] // len(intercepts), len(intercepts))
    mean = np.mean([posterior.parameters[name] for name in intercepts], axis=0)
    parameters = dict(posterior.parameters) | {name: posterior.parameters[name] - mean for name in intercepts}
    centred = (gamma - gamma.mean(axis=-1, keepdims=True)).reshape(posterior.gamma.shape)
    return replace(posterior, gamma=centred, parameters=parameters)
