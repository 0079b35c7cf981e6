"""What the checks read of a fit, and what each answers.

Where the model is right, the residuals at one posterior draw are distributed like new noise, however many predictors
were fitted. So a statistic is computed at each of a few draws, and averaged. The average varies less than one value,
which errs towards passing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sparsefit.arrays import Array, Index
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import Model
from sparsefit.model.views import views
from sparsefit.results.summary import Row

MOST_DRAWS, FEWEST_DRAWS = 32, 4
CELLS = 400_000  # draws × rows, beyond which fewer draws are used
MOST_REPEATS = 10_000  # samples taken from aggregated rows
CHANCE = 0.002  # of a false alarm, for each kind of fault


@dataclass(frozen=True)
class Finding:
    passed: bool
    detail: str


def critical_z(tests: int = 1, chance: float = CHANCE) -> float:
    """The size that the largest of so many standard normal statistics exceeds with at most that chance."""
    return float(-ndtri(chance / 2 / tests))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays are on the prior's scale, and (draws, n) unless said otherwise.

    `design`, `draws` and `coefficients` are those of one of the model's views as a plain GLM; see model/views.py.
    """

    model: Model
    posterior: Draws
    all_coefficients: Sequence[Row]
    view: int = 0

    @property
    def design(self) -> Design:
        return self.model.design.locals[self.view]

    @cached_property
    def coefficients(self) -> Sequence[Row]:
        return self.all_coefficients[self.view :: self.model.design.family.width]

    def has_component(self, names: Iterable[str]) -> bool:
        """Whether one of these predictors is a principal component, which no field of a request can name."""
        components = self.model.variables.encoding.components
        return components is not None and not set(components.names).isdisjoint(names)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.model.spec.sampler.seed or 0, stream])

    @cached_property
    def own_draws(self) -> Draws:
        """Of the model itself."""
        return self.posterior.thinned(min(MOST_DRAWS, max(FEWEST_DRAWS, CELLS // self.samples.size)))

    @cached_property
    def draws(self) -> Draws:
        return views(self.model.design, self.model.prior, self.own_draws)[self.view].draws

    @cached_property
    def offset(self) -> Array:
        """All of η that the coefficients do not give."""
        shift = 0.0 if self.draws.shift is None else self.draws.shift
        return np.broadcast_to(self.design.offset + shift, self.eta.shape)

    @cached_property
    def eta(self) -> Array:
        return self.draws.eta(self.design)

    @cached_property
    def slopes(self) -> tuple[Array, Array]:
        """Each row's information about η and its score, without its weight."""
        design = self.design
        dispersion = self.draws.dispersion(design.family)
        information, score = design.family.slopes(design.y, self.eta, dispersion, design.trials)
        return np.broadcast_to(information, score.shape), score

    @cached_property
    def excess_variance(self) -> float:
        """By how much a score varies more than the model says, at least 1."""
        (information, score), weights = self.slopes, self.model.design.weights
        return max(1.0, float(np.median(score**2 @ weights / (information @ weights))))

    @cached_property
    def weights_are_whole(self) -> bool:
        weights = self.model.design.weights
        return bool((weights == np.round(weights)).all())

    @cached_property
    def samples(self) -> Index:
        """The row of each independent sample. A row with a whole weight stands for so many, of which some are taken."""
        weights = self.model.design.weights
        total = weights.sum()
        if not self.weights_are_whole or total == weights.size or total > 2**53:
            return np.arange(weights.size)
        size = min(int(total), max(weights.size, MOST_REPEATS))
        taken = np.sort(self.rng(0).choice(int(total), size, replace=False))
        return np.searchsorted(np.cumsum(weights), taken, side="right")

    @cached_property
    def ranking(self) -> Index:
        """The penalized predictors, largest standardized effect first."""
        means = [row["mean_std"] or 0.0 for row in self.coefficients if row["penalized"]]
        return np.argsort(-np.abs(means) * np.sqrt(self.design.sum_squares), kind="stable")

    def unpenalized(self, rows: Index | slice = slice(None)) -> Array:
        """U, and then a column of ones if there is an intercept."""
        u = self.model.design.u[rows]
        return np.hstack([u, np.ones((len(u), int(self.model.design.intercept)))])


def row_numbers(model: Model, rows: Index, most: int = 5) -> str:
    """Rows of the design, as the user's table counts them."""
    numbers = (model.variables.rows[rows] + 1).tolist()
    rest = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{rest}"
