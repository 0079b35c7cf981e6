"""Local scales that are products of two half-Cauchy variables (Bhadra et al. 2017), with the slab."""

from typing import ClassVar

from sparsefit.model.priors.base import Settings
from sparsefit.model.priors.global_local import GLOBAL_FIELDS, GlobalLocal
from sparsefit.model.priors.local_scales import HalfT, LocalScale, Product
from sparsefit.model.priors.slab import SLAB_FIELDS


class HorseshoePlus(GlobalLocal):
    name = "horseshoe_plus"
    title = "horseshoe+"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {**GLOBAL_FIELDS, **SLAB_FIELDS, "local_df": 1.0}
    plus = True

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return Product(HalfT(shape), HalfT(shape))


PRIOR = HorseshoePlus
