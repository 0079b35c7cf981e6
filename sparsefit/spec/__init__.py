"""What a user asks for. Fields that do not apply are `None`, so a dumped spec validates to itself."""

from sparsefit.spec.fit import FitSpec
from sparsefit.spec.prior import PriorSpec
from sparsefit.spec.sampler import SamplerSpec

__all__ = ["FitSpec", "PriorSpec", "SamplerSpec"]
