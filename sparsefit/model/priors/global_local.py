"""Priors with 1/v_j = 1/(τλ_j)² + 1/c² (Piironen & Vehtari 2017, §2.3). They differ in the law of λ, and in c."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.base import Prior, Scales, Settings, checked_p0, guess
from sparsefit.model.priors.local_scales import LocalScale, draw_half_t
from sparsefit.model.priors.slab import describe_slab, draw_slab
from sparsefit.model.shrinkage import prior_variance

GLOBAL_FIELDS: Settings = {
    "global_dist": "half_cauchy",
    **dict.fromkeys(("global_scale", "scale_by_sigma", "global_df")),
}


@dataclass(frozen=True, kw_only=True)
class GlobalLocal(Prior):
    citation: ClassVar[str] = "Piironen and Vehtari 2017"
    plus: ClassVar[bool] = False  # λ is sampled as the product of two factors
    global_dists: ClassVar[tuple[str, ...]] = ("half_cauchy", "half_t", "half_normal", "fixed")

    local_df: float
    global_dist: Literal["half_t", "half_normal", "inverse_chi", "fixed"]
    global_df: float  # 1 makes `half_t` the half-Cauchy. `inverse_chi` is √(df/χ²)
    global_scale: float
    scale_by_sigma: bool  # τ's scale is `global_scale` times σ̃

    @classmethod
    @abstractmethod
    def local_scale(cls, shape: float) -> LocalScale:
        """The law of λ, with these degrees of freedom or this shape, if it has any."""

    @cached_property
    def local(self) -> LocalScale:
        return self.local_scale(self.local_df)

    @classmethod
    def _own_constants(cls, settings: Settings, sum_squares: Array) -> dict[str, Any]:
        local_df, scale = settings["local_df"] or 1.0, settings["global_scale"]
        if scale is None:
            scale = cls.local_scale(local_df).tau0_per_sigma(checked_p0(settings["p0"], sum_squares.size), sum_squares)
        return {
            "local_df": local_df,
            "global_dist": "half_t" if settings["global_dist"] == "half_cauchy" else settings["global_dist"],
            "global_df": settings["global_df"] or 1.0,
            "global_scale": scale,
            "scale_by_sigma": settings["global_scale"] is None or bool(settings["scale_by_sigma"]),
            "slab_df": settings["slab_df"],
        }

    def tau_scale(self, family: Family, dispersion: Dispersion) -> Any:
        """τ's central value: τ₀, where `p0` sets it."""
        if not self.scale_by_sigma:
            return self.global_scale
        return self.global_scale * np.sqrt(family.pseudo_variance(self.mean_y, dispersion))

    def central(self, family: Family, dispersion: Dispersion) -> dict[str, Any]:
        return {"tau": self.tau_scale(family, dispersion)}

    def sparsity(self, family: Family, dispersion: Dispersion) -> dict[str, float]:
        return {"tau0": float(self.tau_scale(family, dispersion))}

    def in_fixed_units(self, family: Family) -> Self:
        return replace(self, global_scale=float(self.tau_scale(family, {})), scale_by_sigma=False)

    def m_eff_moments(self, family: Family, dispersion: Dispersion) -> tuple[float, float]:
        tau0 = float(self.tau_scale(family, dispersion))
        return self.local.m_eff_moments(tau0 * np.sqrt(self.information(family, dispersion)))

    def draw_scales(self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int) -> Scales:
        shared = self._draw_shared(rng, family, dispersion, draws)
        local = self.local.draw(rng, (draws, self.sum_squares.size))
        return Scales(shared, prior_variance(shared["tau"], local, shared.get("c")))

    def draw_tally(
        self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int, sizes: Index
    ) -> tuple[Scales, Index]:
        """λ takes the nodes of its quadrature, which give each smooth function of log λ its exact moments."""
        shared, (nodes, mass) = self._draw_shared(rng, family, dispersion, draws), self._likely_nodes
        variance = prior_variance(shared["tau"], np.exp(nodes), shared.get("c"))
        return Scales(shared, variance), rng.multinomial(sizes, mass, (draws, sizes.size))

    @property
    def tally_size(self) -> int:
        return self._likely_nodes[0].size

    @cached_property
    def _likely_nodes(self) -> tuple[Array, Array]:
        """The likeliest first, so that a multinomial draw soon has none left to place."""
        nodes, mass = self.local.distribution
        order = np.argsort(-mass, kind="stable")[: np.count_nonzero(mass > 1e-16)]
        return nodes[order].clip(max=700), mass[order] / mass[order].sum()

    def _draw_shared(
        self, rng: np.random.Generator, family: Family, dispersion: Dispersion, draws: int
    ) -> dict[str, Array]:
        column = (draws, 1)
        if self.global_dist == "half_t":
            unit_tau = draw_half_t(rng, self.global_df, column)
        elif self.global_dist == "inverse_chi":
            unit_tau = np.sqrt(self.global_df / rng.chisquare(self.global_df, column))
        else:
            unit_tau = np.ones(column) if self.global_dist == "fixed" else np.abs(rng.standard_normal(column))
        shared = {"tau": unit_tau * self.tau_scale(family, dispersion)}
        if self.slab_scale is not None:
            shared["c"] = draw_slab(rng, self.slab_scale, self.slab_df, draws)
        return shared

    def variance_tail(self, variance: Array, shared: Mapping[str, Array]) -> Array:
        precision = 1 / variance - (shared["c"] ** -2.0 if "c" in shared else 0.0)
        log_local = -np.log(np.maximum(precision, 1e-300)) / 2 - np.log(shared["tau"])
        nodes, mass = self.local.distribution
        return np.interp(log_local, nodes, np.cumsum(mass[::-1])[::-1] - mass / 2, right=0.0) * (precision > 0)

    def switched_off(self, coefficients: int) -> Self:
        squares = self.sum_squares[:coefficients]
        tau = 1e-12 / float(np.sqrt(squares.max()))
        return replace(self, sum_squares=squares, global_dist="fixed", global_scale=tau, scale_by_sigma=True)

    def cost_of_no_noise(self, coefficients: int) -> float:
        """Where τ follows σ, the coefficients must come from the tail of each λ, or from that of τ."""
        if not (self.scale_by_sigma and coefficients):
            return 0.0
        of_tau = self.global_df if self.global_dist in ("half_t", "inverse_chi") else np.inf
        return min(self.local.tail_index * coefficients, of_tau)

    @classmethod
    def describe(cls, settings: Settings, sparsity: Mapping[str, str], has_dispersion: bool) -> Iterator[str]:
        local = cls.local_scale(settings["local_df"] or 1.0).describe()
        prior = f"{cls.title} prior ({cls.citation})"
        yield f"The coefficients had a {prior}, whose local scales were {local}{describe_slab(settings)}."
        yield _global_scale(settings, sparsity["tau0"], has_dispersion)


def _global_scale(settings: Settings, tau0: str, has_dispersion: bool) -> str:
    form = {
        "half_cauchy": "had a half-Cauchy prior with scale",
        "half_normal": "had a half-normal prior with scale",
        "half_t": f"had a half-t({settings['global_df'] or 0:g}) prior with scale",
        "fixed": "was set to",
    }[settings["global_dist"]]
    if settings["p0"] is None:
        unit = " times the noise level" if settings["scale_by_sigma"] else ""
        return f"The global scale τ {form} {settings['global_scale']:g}{unit}."
    at = " at the posterior median of the dispersion" if has_dispersion else ""
    return f"The global scale τ {form} τ₀, derived from {guess(settings)} (τ₀ = {tau0}{at})."
