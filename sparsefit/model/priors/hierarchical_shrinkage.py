"""Half-t local scales with lighter tails than the horseshoe's, and no slab (Piironen & Vehtari 2015)."""

from typing import ClassVar

from sparsefit.model.priors.base import Settings
from sparsefit.model.priors.global_local import GLOBAL_FIELDS, GlobalLocal
from sparsefit.model.priors.local_scales import HalfT, LocalScale


class HierarchicalShrinkage(GlobalLocal):
    name = "hierarchical_shrinkage"
    title = "hierarchical shrinkage"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {**GLOBAL_FIELDS, "local_df": 3.0}

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return HalfT(shape)


PRIOR = HierarchicalShrinkage
