"""The horseshoe with a slab that limits large coefficients (Piironen & Vehtari 2017)."""

from typing import ClassVar

from sparsefit.model.priors.base import Settings
from sparsefit.model.priors.global_local import GLOBAL_FIELDS, GlobalLocal
from sparsefit.model.priors.local_scales import HalfT, LocalScale
from sparsefit.model.priors.slab import SLAB_FIELDS


class RegularizedHorseshoe(GlobalLocal):
    name = "regularized_horseshoe"
    title = "regularized horseshoe"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {**GLOBAL_FIELDS, **SLAB_FIELDS, "local_df": 1.0}

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return HalfT(shape)


PRIOR = RegularizedHorseshoe
