"""β_j is Laplace with scale σ̃ψ_j, and ψ_j ~ Gamma(a, rate ½) (Bhattacharya, Pati, Pillai & Dunson 2015).

So τ is σ̃, and λ_j is ψ_j times the Laplace prior's local scale.
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from sparsefit.model.priors.base import Settings, guess
from sparsefit.model.priors.gamma_scaled import GammaScaled
from sparsefit.model.priors.local_scales import RAYLEIGH, GammaPower, LocalScale, Product


class DirichletLaplace(GammaScaled):
    name = "dirichlet_laplace"
    title = "Dirichlet-Laplace"
    engines = ("stan", "gibbs")
    fields: ClassVar[Settings] = {}
    plus = True
    tau_per_sigma = 1.0
    light_tails = True

    @classmethod
    def local_scale(cls, shape: float) -> LocalScale:
        return Product(GammaPower(shape, scale=2.0, power=1.0), RAYLEIGH)

    @classmethod
    def describe(cls, settings: Settings, sparsity: Mapping[str, str], has_dispersion: bool) -> Iterator[str]:
        yield (
            "The coefficients had a Dirichlet-Laplace prior (Bhattacharya et al. 2015), in units of the noise level. "
            f"Its concentration, {sparsity['concentration']}, was derived from {guess(settings)}."
        )


PRIOR = DirichletLaplace
