"""v_j = σ̃² φ_j R²/(1 − R²), with φ ~ Dirichlet(a, …, a) and R² ~ Beta(Da, b) (Zhang, Naughton, Bondell & Reich 2022).

That is the same as independent λ_j² ~ Gamma(a) with σ̃²/τ² ~ Gamma(b), which is what the engines sample. τ's central
value is where the latter has its mean.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from sparsefit.arrays import Array
from sparsefit.model.priors.base import Settings, guess
from sparsefit.model.priors.gamma_scaled import GammaScaled
from sparsefit.model.priors.local_scales import GammaPower, LocalScale

# b. With 1 or less a coefficient has no prior variance, and where the classes can be separated no posterior one either.
SECOND_SHAPE = 2.0


class R2D2(GammaScaled):
    name = "r2d2"
    title = "R2D2"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {"global_dist": "beta"}
    global_dists = ("beta", "fixed")
    tau_per_sigma = SECOND_SHAPE**-0.5
    light_tails = True

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return GammaPower(shape, scale=1.0, power=0.5)

    @classmethod
    def _own_constants(cls, settings: Settings, sum_squares: Array) -> dict[str, Any]:
        dist = "fixed" if settings["global_dist"] == "fixed" else "inverse_chi"
        return super()._own_constants(settings, sum_squares) | {"global_dist": dist, "global_df": 2 * SECOND_SHAPE}

    @classmethod
    def describe(cls, settings: Settings, sparsity: Mapping[str, str], has_dispersion: bool) -> Iterator[str]:
        total = f"R² had a Beta(Da, {SECOND_SHAPE:g}) prior"
        if settings["global_dist"] == "fixed":
            total = f"R²/(1 − R²) had a Gamma(Da, rate {SECOND_SHAPE:g}) prior"
        yield (
            "The coefficients had an R2D2 prior (Zhang et al. 2022) with a normal kernel. The Dirichlet concentration "
            f"a = {sparsity['concentration']} was derived from {guess(settings)}, and {total}, for D coefficients."
        )


PRIOR = R2D2
