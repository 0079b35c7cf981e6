"""A posterior as a selection needs it: few draws, and on a wide table Xβ in place of β."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws, product
from sparsefit.model.precision import LOOKED_AT

CLUSTERED_DRAWS, PROJECTED_DRAWS = 2000, 400

CELLS = 20_000_000
"""Tall tables use fewer draws, though never under 100, so that draws by rows stays near this."""

LEVEL_CELLS = 400_000
"""Likewise for the projected draws by the levels of random intercepts, which are stored for each size."""

MOST_ROUNDING = 1e-3
"""Of a row's η, as a share of its spread over the draws."""


def draw_counts(design: Design, size: int) -> tuple[int, int]:
    """How many of `size` draws are clustered, and how many of those are projected."""
    cells = len(design.y) * max(1, design.family.profile_size)
    clustered = min(size, int(np.clip(CELLS // cells, 100, CLUSTERED_DRAWS)))
    return clustered, min(
        clustered, int(np.clip(LEVEL_CELLS // max(1, sum(design.level_counts)), 100, PROJECTED_DRAWS))
    )


def clustered_draws(design: Design, draws: Draws) -> Draws:
    count = draw_counts(design, draws.size)[0]
    return draws.thinned(count) if count < draws.size else draws


@dataclass(frozen=True)
class Condensed:
    """It gives η for the rows of its own design, and for no others."""

    draws: Draws  # with no β, if there is `x_beta`
    x_beta: Array | None  # (size, n, width)

    @classmethod
    def of(cls, design: Design, draws: Draws) -> Self:
        others = Draws(draws.beta, draws.gamma, draws.parameters, levels=draws.levels)
        if design.x.shape[1] <= design.y.size:
            return cls(others, None)
        no_beta = replace(others, beta=np.empty((*draws.shape, 0)), columns=np.arange(0))
        return cls(no_beta, cls(others, None).penalized(design))

    def penalized(self, design: Design) -> Array:
        """Xβ, (size, n, width)."""
        if self.x_beta is not None:
            return self.x_beta.astype(float, copy=False)
        beta, width = self.draws.beta.reshape(self.draws.size, -1), design.family.width
        by_class = [product(beta[:, k::width], design.x) for k in range(width)]
        return by_class[0][:, :, None] if width == 1 else np.stack(by_class, axis=-1)

    def eta(self, design: Design) -> Array:
        eta = self.draws.eta(design)
        return eta if self.x_beta is None else eta + self.x_beta.reshape(eta.shape)

    def thinned(self, most: int) -> Self:
        """The draws that `Draws.thinned` takes."""
        draws = self.draws.thinned(most)
        taken = np.arange(draws.size) * self.draws.size // draws.size
        return type(self)(draws, None if self.x_beta is None else self.x_beta[taken])

    def in_single_precision(self, design: Design) -> Self:
        """Half the size, unless rounding would show in η: columns may lie far from zero, or the noise be tiny."""
        with np.errstate(all="ignore"):
            x_beta: Array | None = None if self.x_beta is None else self.x_beta.astype(np.float32)
            single = type(self)(replace(self.draws, beta=self.draws.beta.astype(np.float32)), x_beta)
            exact, rounded = (each.thinned(LOOKED_AT).eta(design) for each in (self, single))
            finite = np.isfinite(single.draws.beta if x_beta is None else x_beta).all()
            return single if finite and (np.abs(rounded - exact) <= MOST_ROUNDING * exact.std(axis=0)).all() else self
