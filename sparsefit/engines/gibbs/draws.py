"""The kept draws: a fixed number per chain, spread over however many sweeps the run comes to need."""

from collections.abc import Callable

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.priors import reported_scales
from sparsefit.engines.gibbs.state import RECORDED
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.precision import is_big, surely_single, survive_rounding
from sparsefit.model.priors.base import Prior

BLOCK = 32  # draws moved at a time, which bounds the copy that thinning makes
BUFFER_CELLS = 1 << 17  # of β, written by one call of the kernel: they are still in the processor's cache when copied

Advance = Callable[[Index, Array, Array, Array], None]  # `sweep.advance`, for one chain


class KeptDraws:
    def __init__(self, design: Design, prior: Prior, chains: int, draws: int) -> None:
        self._design, self._prior = design, prior
        self._others = (*design.family.auxiliary, *design.sd_names)
        self.beta = np.empty((chains, draws, len(design.names)))
        self.unpenalized = np.empty((chains, draws, (design.u.shape[1] + design.intercept) * design.family.width))
        self.numbers = np.empty((chains, draws, len(RECORDED) + len(self._others) + sum(design.level_counts)))
        self.sweeps = 0  # that the draws span
        # Where the warm-up leaves each chain tells whether float32 will do. Until then β's memory is never touched.
        self._latest = KeptDraws(design, prior, chains, 1) if draws > 1 and is_big(design, chains * draws) else None
        self._warmed: set[int] = set()

    def make_room(self, sweeps: int) -> Index:
        """Thin the draws so that all of them will span `sweeps` evenly. Returns the sweeps before each new draw.

        The old draws that stay come first. Which ones they are depends on the lengths alone, never on their values.
        """
        self._choose_type()
        draws = self.beta.shape[1]
        staying = draws * self.sweeps // sweeps
        sources = np.arange(1, staying + 1) * draws // max(staying, 1) - 1
        for start in range(0, staying, BLOCK):
            block = sources[start : start + BLOCK]
            for values in (self.beta, self.unpenalized, self.numbers):
                values[:, start : start + block.size] = values[:, block]
        new = draws - staying
        gaps = np.diff(np.arange(new + 1) * (sweeps - self.sweeps) // new)
        self.sweeps = sweeps
        return gaps

    def _choose_type(self) -> None:
        latest, self._latest, (chains, draws, _) = self._latest, None, self.beta.shape
        if latest is not None and (
            surely_single(self._design, self._prior, chains * draws)
            or (len(self._warmed) == chains and survive_rounding(self._design, self._prior, latest.as_draws()))
        ):
            self.beta = np.empty(self.beta.shape, np.float32)

    def last(self, chain: int, count: int) -> tuple[Array, Array, Array]:
        """Where a chain writes its last `count` draws."""
        start = self.beta.shape[1] - count
        return self.beta[chain, start:], self.unpenalized[chain, start:], self.numbers[chain, start:]

    def fill(self, chain: int, gaps: Index, count: int, advance: Advance) -> None:
        """Make the sweeps of `gaps`, and with them the chain's last `count` draws: one for each gap, or none.

        The kernel writes only float64, so a β of another type goes through a buffer, a few draws at a time.
        """
        beta, unpenalized, numbers = self.last(chain, count)
        if beta.dtype == np.float64:
            advance(gaps, beta, unpenalized, numbers)
            if self._latest is not None:
                advance(np.zeros(1, np.intp), *self._latest.last(chain, 1))  # no sweep, only its record
                self._warmed.add(chain)
            return
        step = max(1, BUFFER_CELLS // beta.shape[1])
        buffer = np.zeros((step, beta.shape[1]))
        for start in range(0, gaps.size, step):
            at = slice(start, start + step)
            advance(gaps[at], buffer, unpenalized[at], numbers[at])
            beta[at] = buffer[: len(beta[at])]

    def as_draws(self) -> Draws:
        return Draws(self.beta, self.gamma(), self.parameters(), levels=self.levels())

    def gamma(self) -> Array:
        return self.unpenalized[:, :, : len(self._design.unpenalized_names)].copy()

    def levels(self) -> Array | None:
        return self.numbers[:, :, len(RECORDED) + len(self._others) :].copy() if self._design.group_names else None

    def parameters(self) -> dict[str, Array]:
        """The draws of all but the coefficients, by their public names."""
        columns = {name: self.numbers[:, :, k].copy() for k, name in enumerate((*RECORDED, *self._others))}
        intercepts = self._design.family.intercepts if self._design.intercept else ()
        named = {name: self.unpenalized[:, :, k - len(intercepts)].copy() for k, name in enumerate(intercepts)}
        named |= {name: columns[name] for name in reported_scales(self._prior)}
        named.update(zip(self._design.family.dispersion, (columns["dispersion"], columns["nu"]), strict=False))
        return named | {name: columns[name] for name in (*self._others, "m_eff", "log_lik")}
