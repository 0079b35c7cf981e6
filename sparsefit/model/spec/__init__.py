"""What a user asks for. Fields that do not apply are `None`, so a dumped spec validates to itself."""

from sparsefit.model.spec.fit import FitSpec
from sparsefit.model.spec.prior import PriorSpec
from sparsefit.model.spec.sampler import SamplerSpec

__all__ = ["FitSpec", "PriorSpec", "SamplerSpec"]
