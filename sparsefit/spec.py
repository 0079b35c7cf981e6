"""The types of `FitSpec`'s arguments, under the path by which programs import them."""

from sparsefit.model.spec import FitSpec, PriorSpec, SamplerSpec

__all__ = ["FitSpec", "PriorSpec", "SamplerSpec"]
