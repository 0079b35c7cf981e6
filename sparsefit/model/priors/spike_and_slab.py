"""v_j is c² with probability π, and otherwise 0 (Mitchell & Beauchamp 1988; Piironen & Vehtari 2017, §2.2).

With the slab left out, m_eff is the number of nonzero coefficients, so π's central value is p0/D.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Prior, Scales, Settings, checked_p0, guess
from sparsefit.model.priors.slab import SLAB_FIELDS, describe_slab, draw_slab


@dataclass(frozen=True, kw_only=True)
class SpikeAndSlab(Prior):
    name = "spike_and_slab"
    title = "spike-and-slab"
    engines = ("gibbs",)
    fields: ClassVar[Settings] = {"global_dist": "beta", **SLAB_FIELDS}
    global_dists = ("beta", "fixed")
    exact_zeros = True

    slab_scale: float
    share: float  # π's mean
    second_shape: float | None  # π ~ Beta(1, this). None: π is `share`

    @classmethod
    def _own_constants(cls, settings: Settings, sum_squares: Array) -> dict[str, Any]:
        share = checked_p0(settings["p0"], sum_squares.size) / sum_squares.size
        second_shape = None if settings["global_dist"] == "fixed" else 1 / share - 1
        return {"share": share, "second_shape": second_shape, "slab_df": settings["slab_df"]}

    def central(self, family: Family, dispersion: Dispersion) -> dict[str, Any]:
        return {"pi": self.share}

    def sparsity(self, family: Family, dispersion: Dispersion) -> dict[str, float]:
        return {"pi0": self.share}

    def m_eff_moments(self, family: Family, dispersion: Dispersion) -> tuple[float, float]:
        mean = self.share * self.sum_squares.size
        return mean, mean * (1 - self.share)

    def draw_scales(self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int) -> Scales:
        pi, c = self._draw_shared(rng, draws)
        return Scales({"pi": pi, "c": c}, (rng.random((draws, self.sum_squares.size)) < pi) * c**2)

    def draw_tally(
        self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int, sizes: Index
    ) -> tuple[Scales, Index]:
        pi, c = self._draw_shared(rng, draws)
        return Scales({"pi": pi, "c": c}, c**2), rng.binomial(sizes, pi)[:, :, None]

    @property
    def tally_size(self) -> int:
        return 1

    def _draw_shared(self, rng: np.random.Generator, draws: int) -> tuple[Array, Array]:
        column = (draws, 1)
        pi = np.full(column, self.share) if self.second_shape is None else rng.beta(1, self.second_shape, column)
        return pi, draw_slab(rng, self.slab_scale, self.slab_df, draws)

    def variance_tail(self, variance: Array, shared: Mapping[str, Array]) -> Array:
        return shared["pi"] * (shared["c"] ** 2 > variance)

    def switched_off(self, coefficients: int) -> Self:
        return replace(self, sum_squares=self.sum_squares[:coefficients], slab_scale=1e-30, slab_df=None)

    def cost_of_no_noise(self, coefficients: int) -> float:
        return 0.0

    @classmethod
    def describe(cls, settings: Settings, sparsity: Mapping[str, str], has_dispersion: bool) -> Iterator[str]:
        form = "was set to" if settings["global_dist"] == "fixed" else "had a Beta(1, b) prior with mean"
        yield (
            "The coefficients had a spike-and-slab prior (Mitchell and Beauchamp 1988), whose spike was exactly zero"
            f"{describe_slab(settings)}."
        )
        yield f"The prior probability of inclusion {form} {sparsity['pi0']}, derived from {guess(settings)}."


PRIOR = SpikeAndSlab
