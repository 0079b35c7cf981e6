"""Priors whose local scales are built on independent gamma variables. `p0` sets their shape a, and not τ.

On a wide table a is near p0/D, and most scales are far too small for a floating-point number. Those are zero in
`draw_scales`, and each engine holds them at a floor of its own. Either way they keep their probability.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sparsefit.arrays import Array
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Settings, checked_p0
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.priors.local_scales import LocalScale

LOG_SHAPES = np.log([1e-16, 1e4])  # the range in which a is sought


@dataclass(frozen=True, kw_only=True)
class GammaScaled(GlobalLocal):
    """`local_scale` takes the shape a."""

    tau_per_sigma: ClassVar[float]  # τ's central value

    concentration: float  # a

    @cached_property
    def local(self) -> LocalScale:
        return self.local_scale(self.concentration)

    @classmethod
    def _own_constants(cls, settings: Settings, sum_squares: Array) -> dict[str, Any]:
        p0, scaled = checked_p0(settings["p0"], sum_squares.size), cls.tau_per_sigma * np.sqrt(sum_squares)

        def excess(log_shape: float) -> float:
            return cls.local_scale(float(np.exp(log_shape))).m_eff_moments(scaled)[0] - p0

        from scipy.optimize import brentq  # here, since few fits need it and every start would pay for it

        if not excess(LOG_SHAPES[0]) < 0 < excess(LOG_SHAPES[1]):
            raise InputError(
                f"The {cls.title} prior cannot expect {p0:g} of these {sum_squares.size:,} predictors to matter. "
                "Give a smaller `prior.p0`, and leave `standardize` on.",
                field="prior.p0",
            )
        return {
            "concentration": float(np.exp(brentq(excess, *LOG_SHAPES, xtol=1e-10))),
            "local_df": 1.0,
            "global_dist": "fixed",
            "global_df": 1.0,
            "global_scale": cls.tau_per_sigma,
            "scale_by_sigma": True,
            "slab_df": None,
        }

    def sparsity(self, family: Family, dispersion: Dispersion) -> dict[str, float]:
        return {"concentration": self.concentration}
