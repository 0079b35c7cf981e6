"""What a family must tell, and what most families share.

Arrays broadcast. `dispersion` maps public names (`sigma`, `shape`, `phi`, `nu`) to values. It also has the
family's `auxiliary` parameters, and for a target of times what `at_rows` makes of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data import Table
from sparsefit.data.variables import Encoding, Request, Variables
from sparsefit.data.variables.roles import Roles
from sparsefit.data.variables.target import require_numeric_target
from sparsefit.data.words import quote
from sparsefit.errors import InputError
from sparsefit.model.families.dispersion import DISPERSIONS, Dispersion
from sparsefit.model.families.links import LINKS, Link
from sparsefit.model.families.losses.base import Loss
from sparsefit.model.families.outcomes import Outcomes
from sparsefit.model.families.scores import median_error
from sparsefit.model.moments import location_and_spread

Numbers = Array | float
Terms = tuple[Array, Array, Array]  # each row's loss, its slope in η and its curvature
Fault = Literal["zeros", "tails", "skew_up", "skew_down", "spread_rises", "spread_falls"]  # of residuals


@dataclass(frozen=True)
class Target:
    """A first look at the target, for `family: "auto"`."""

    counts: Index  # the rows that have each of its values
    numbers: Array | None  # None for labels

    @property
    def whole(self) -> bool:
        return self.numbers is not None and bool(self.numbers.size and (self.numbers % 1 == 0).all())


@dataclass(frozen=True)
class Claim:
    strength: int  # 4 and up: the request says so. 1 to 3: the target looks so. 0: it may be anything
    reason: str  # to follow "since"


@dataclass(frozen=True)
class Local:
    """A plain GLM that has the family's likelihood in one η, given all else. See model/views.py."""

    family: "Family"
    y: Array
    offset: Array  # a typical value of `local_offset`


@dataclass(frozen=True)
class Family(ABC):
    """Further fields are its `shape`: tuples that `for_rows` learns, such as the classes' shares."""

    link: str

    name: ClassVar[str]
    title: ClassVar[str]  # of the regression, as a paper names it
    suits: ClassVar[str]  # the kind of target that it is for, in a biologist's words
    links: ClassVar[tuple[str, ...]]  # the default first
    engines: ClassVar[tuple[str, ...]] = ("stan",)  # those that have a branch for it
    fields: ClassVar[tuple[str, ...]] = ("offset", "random_intercepts")  # of a request, that only some families take
    needs: ClassVar[Mapping[str, str]] = {}  # those of them that must be given, and what each is
    is_glm: ClassVar[bool] = True  # a row has one η, whose link gives its mean. Any other family needs the intercept
    dispersion: ClassVar[tuple[str, ...]] = ()
    in_target_units: ClassVar[tuple[str, ...]] = ()  # those of the dispersions
    support: ClassVar[str] = "any number"
    discrete: ClassVar[bool] = False
    conjugate: ClassVar[bool] = False  # the coefficients can be integrated out in closed form
    separable: ClassVar[bool] = False  # the likelihood can go on rising as η grows without bound
    score_names: ClassVar[tuple[str, ...]] = ("r2", "rmse", "median_error")  # the headline first
    ratio: ClassVar[str | None] = None  # what exp(coefficient) is called, if it is reported

    # The link.

    @property
    def link_function(self) -> Link:
        return LINKS[self.link]

    @property
    def linear(self) -> bool:
        """Whether μ is η itself."""
        return self.link == "identity"

    @property
    def convex(self) -> bool:
        """Whether `divergence` is convex in η."""
        return True

    @property
    def needs_positive_eta(self) -> bool:
        return self.link_function.positive

    def mean(self, eta: Array) -> Array:
        """μ (binomial: the probability of success). NaN where an inverse link has η ≤ 0."""
        with np.errstate(over="ignore"):
            return self.link_function.mean(eta)

    def linear_predictor(self, mu: Numbers) -> Array:
        """The η that gives this μ."""
        return self.link_function.eta(np.asarray(mu, dtype=float))

    def safe_mean(self, mu: Array) -> Array:
        """μ, kept from the edges at which η is infinite."""
        return np.clip(mu, *self.link_function.means)

    # The target.

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        """Why `family: "auto"` should take this one, if it should."""
        return None

    def read_target(
        self, table: Table, request: Request, roles: Roles, rows: Index, notes: list[str]
    ) -> dict[str, Any]:
        """The fields of an `Encoding` that say how the target's cells become y. None are needed for numbers."""
        require_numeric_target(table, request, roles.target, rows)
        return {}

    def for_rows(self, variables: Variables) -> Self:
        """With the `shape` that these training rows give it."""
        return self

    @property
    def shape(self) -> dict[str, Any]:
        """As `get_family` takes it."""
        return {name: values for name, values in vars(self).items() if name != "link"}

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        """Which targets lie outside the support."""
        return ~np.isfinite(y)

    def target_spread(self, y: Array, offset: Array, weights: Array, intercept: bool) -> tuple[float, float]:
        """Centre and spread of the target. With the identity link an offset is simply subtracted from it first."""
        values = y - offset if self.linear else y
        location, spread = location_and_spread(values[:, None], weights, centred=intercept)
        return location.item(), spread.item()

    def target_varies(self, variables: Variables) -> bool:
        spread = self.target_spread(variables.y, variables.offset, variables.weights, intercept=True)[1]
        if spread > 0 and not 1e-100 < spread < 1e100:
            target = variables.encoding.target
            raise InputError(
                f'The target "{target}" has values too large or too small to compute with. Change its unit.',
                column=target,
            )
        return spread > 0

    def target_scaling(self, variables: Variables, intercept: bool) -> dict[str, float]:
        """The fields of a `Scaling` that standardize the target, where that leaves the likelihood's form alone."""
        return {}

    def ties(self, variables: Variables) -> list[list[float]]:
        """That field of a `Scaling`, for a target of times."""
        return []

    def typical_mean(self, given: float | None) -> float | None:
        """The ȳ at which to show the prior when there is no table. None if σ̃ does not depend on it."""
        if given is not None and not 1e-30 < given < 1e30:
            raise InputError(
                f"`mean_y` is {given:g}. For `{self.name}`, give the target's mean, above 0.", field="mean_y"
            )
        return given or 1.0

    # The parameters.

    @property
    def width(self) -> int:
        """The coefficients that each column has. With several, η has as many on a last axis."""
        return 1

    def coefficient_names(self, columns: Sequence[str]) -> tuple[str, ...]:
        return tuple(columns)

    def coefficient_sum_squares(self, sum_squares: Array) -> Array:
        """From S of each column to that of each coefficient, whose information is S/σ̃²."""
        return sum_squares

    @property
    def intercepts(self) -> tuple[str, ...]:
        return self.coefficient_names(["intercept"])

    @property
    def auxiliary(self) -> tuple[str, ...]:
        """The names of its parameters other than η's and the dispersion. σ̃ does not depend on them."""
        return ()

    def draw_auxiliary(self, rng: np.random.Generator) -> dict[str, float]:
        """One draw from their prior."""
        return {}

    def at_rows(self, parameters: Dispersion, times: Array) -> Dispersion:
        """The `dispersion` of the methods below, from all parameters: numbers, or columns (draws, 1)."""
        return {name: parameters[name] for name in (*self.dispersion, *self.auxiliary)}

    def user_parameters(self, user: Mapping[str, Array], scaled: Mapping[str, Array]) -> dict[str, Array]:
        """Those that are reported. `user` has the usual ones in the user's units, and `scaled` all as sampled."""
        return dict(user)

    def parameter_fields(self) -> dict[str, dict[str, Any]]:
        """What the summary says of some of those besides, by their names."""
        return {}

    # The likelihood.

    def log_likelihood(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """The full log density of each target, constants included. −∞ where an inverse link has η ≤ 0."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            density = self._log_density(y, eta, dispersion, trials)
        return np.where(eta > 0, density, -np.inf) if self.needs_positive_eta else density

    @abstractmethod
    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array: ...

    def slopes(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> tuple[Array, Array]:
        """Each row's Fisher information about η, and its score: the log-likelihood's slope in η."""
        mu = self.safe_mean(self.mean(eta))
        variance = self.pseudo_variance(mu, dispersion)
        return trials / variance, (y - trials * mu) / self.link_function.slope(mu) / variance

    @abstractmethod
    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        """σ̃², the inverse Fisher information about η of one row at μ = ȳ (Piironen & Vehtari 2017, §3.5)."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """One target for each η."""

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        """A rough dispersion of a target with these moments and no predictor."""
        return {name: DISPERSIONS[name].typical for name in self.dispersion}

    # Predictions.

    def response(self, eta: Array, given: Dispersion) -> Array:
        """The one number that is predicted for a row."""
        return self.mean(eta)

    @property
    def profile_size(self) -> int:
        return 0

    def profile(self, eta: Array, given: Dispersion) -> Array:
        """The `profile_size` probabilities that are predicted beside it, on a last axis."""
        return np.empty((*eta.shape, 0))

    @property
    def profile_times(self) -> tuple[float, ...]:
        """Those of a profile that is a survival curve."""
        return ()

    def at_times(self, times: Sequence[float]) -> Self:
        """With its survival curve at these times."""
        raise InputError(f"`times` is for survival, and this fit is a {self.title}. Remove it.", field="times")

    def forecast(self, rng: np.random.Generator, eta: Array, given: Dispersion, trials: Numbers = 1.0) -> Array:
        """A new row's target for each `response`. It is not finite where the fit cannot give it as a number."""
        return self.simulate(rng, eta, given, trials)

    def prediction_notes(self, standardized: bool) -> Iterator[str]:
        """What a reader of its predictions must know."""
        yield from ()

    # As plain GLMs. See model/views.py.

    def locals(self, y: Array, times: Array) -> list[Local]:
        """One for each η of a row."""
        return [Local(self, y, np.zeros(y.size))]

    def local_offset(self, k: int, eta: Array, given: Dispersion) -> Array:
        """What is added to η in the k-th of `locals`, for each draw and row."""
        return np.zeros(eta.shape[-1])

    # Checks of the model. A mend is a sentence or two, and may be followed word for word.

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """P(Y ≤ y). This default counts simulated targets, so it cannot tell how far out an outlier is."""
        rng, repeats = np.random.default_rng(0), 200
        below = sum(self.simulate(rng, eta, dispersion, trials) <= y for _ in range(repeats))
        return np.asarray((below + 0.5) / (repeats + 1))

    def can_be_overdispersed(self, trials: Array) -> bool:
        """Whether the mean fixes the variance, and the data could show another."""
        return False

    def has_free_shape(self, trials: Array) -> bool:
        """Whether the data could show another distribution about the mean. A yes or a no cannot."""
        return True

    def over_time(self, y: Array, eta: Array, given: Dispersion, times: Array) -> tuple[Array, Array] | None:
        """For a target of times: each row's events in each of K intervals (n, K), and those expected (draws, n, K)."""
        return None

    def mend_dispersion(self, variables: Variables, too_much: bool) -> str:
        """What to do about a target that varies more than the family allows, or less."""
        return "Choose a `family` that estimates the spread from the data."

    def mend_residuals(self, fault: Fault, variables: Variables) -> str | None:
        """What to do about residuals with this fault. None if it does this family's effects no harm."""
        if fault == "zeros":
            return (
                f"Split the question in two. Fit a new column that says whether {quote(variables.encoding.target)} is "
                'above 0 with `family: "binomial"`, and put the old one in `exclude`. Then fit the rows above 0 alone.'
            )
        return "Fit again without the most extreme rows, and report only the effects that hold in both fits."

    # Projection (Piironen, Paasiniemi & Vehtari 2020).

    @abstractmethod
    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        """The KL divergence from a reference with mean μ to a submodel at η, less terms without η.

        With the dispersion held still, that is the negative log-likelihood with μ in place of the target. φ is the
        reference's `phi`, or 1.
        """

    def projection_loss(self, weights: Array, times: Array) -> Loss | None:
        """What a projection on these rows minimizes, where `divergence` does not say it all. None for a GLM."""
        return None

    def project_dispersion(self, reference: Dispersion, mu: Array, mean: Array, share: Array) -> dict[str, Array]:
        """The submodel's dispersion per draw: the reference's, widened by what the submodel fails to explain.

        `mu` and `mean` (draws, n) are the reference's means and the submodel's. `share` (n,) adds up to 1.
        """
        return dict(reference)

    # Scores.

    def scores(
        self, mean: Array, outcomes: Outcomes, *, constant: bool = False, profile: Array | None = None
    ) -> dict[str, Any]:
        """Those in `score_names`, of held-out responses and profiles, and any standard errors as `…_se`.

        `constant` marks a model with one prediction for all rows.
        """
        y, weights = outcomes.y, outcomes.weights
        with np.errstate(all="ignore"):
            error = np.average((y - mean) ** 2, weights=weights)
            variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
            return {"rmse": np.sqrt(error), "r2": 1 - error / variance, "median_error": median_error(mean, outcomes)}

    def score_caveat(self, outcomes: Outcomes) -> str | None:
        """What a reader of these rows' scores must know."""
        return None

    # Wording.

    def has_two_classes(self, encoding: Encoding) -> bool:
        """Whether each row belongs to one of two classes, so that its mean is a probability."""
        return False

    def describe_link(self) -> str:
        """What follows `title`."""
        return "" if self.linear else f" with the {self.link.replace('_', ' ')} link"

    def describe_effect(self, encoding: Encoding) -> str:
        """What a coefficient is the change in."""
        return self.link_function.effect.format(target=encoding.target)

    def describe_auxiliary(self) -> Iterator[str]:
        """Sentences on those parameters and their priors."""
        yield from ()

    def describe_scaling(self, how: str) -> str:
        """A clause on what was standardized. `how` is what was done to the predictors."""
        return f"The predictors were {how}"
