"""Half-Cauchy local scales, and no slab (Carvalho, Polson & Scott 2010)."""

from typing import ClassVar

from sparsefit.model.priors.base import Settings
from sparsefit.model.priors.global_local import GLOBAL_FIELDS, GlobalLocal
from sparsefit.model.priors.local_scales import HalfT, LocalScale


class Horseshoe(GlobalLocal):
    name = "horseshoe"
    title = "horseshoe"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {**GLOBAL_FIELDS, "local_df": 1.0}

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return HalfT(shape)


PRIOR = Horseshoe
