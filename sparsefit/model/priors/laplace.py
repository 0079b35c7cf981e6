"""The Bayesian lasso: λ² is exponential, so that a coefficient is Laplace with scale τ (Park & Casella 2008)."""

from typing import ClassVar

from sparsefit.model.priors.base import Settings
from sparsefit.model.priors.global_local import GLOBAL_FIELDS, GlobalLocal
from sparsefit.model.priors.local_scales import RAYLEIGH, LocalScale


class Laplace(GlobalLocal):
    name = "laplace"
    title = "Laplace"
    citation = "Park and Casella 2008"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = GLOBAL_FIELDS

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return RAYLEIGH


PRIOR = Laplace
