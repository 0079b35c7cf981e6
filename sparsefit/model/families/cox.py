"""Survival, by proportional hazards with a piecewise constant baseline (Friedman 1982).

y is 1 for an event and 0 for a censored time. A row's `times` are its entry and its exit. In interval k its hazard is
exp(η) · K π_k · rate_k. The `rates` are the intervals' own events per unit of time at risk, over the mean of y, so that
no prior depends on the unit of time. The shares π are Dirichlet, and the intercept in η sets the level.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data import Table
from sparsefit.data.variables import Encoding, Request, Variables
from sparsefit.data.variables.cells import require_numbers
from sparsefit.data.variables.events import read_events
from sparsefit.data.variables.roles import Roles
from sparsefit.data.words import count, quote
from sparsefit.errors import InputError
from sparsefit.model.families.base import Claim, Family, Local, Numbers, Outcomes, Target, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.losses.hazards import HazardLoss
from sparsefit.model.families.poisson import Poisson
from sparsefit.model.families.survival_scores import brier_curve, concordance, folds_have_pairs, starts_thin

CONCENTRATION = 0.5  # of each share's Dirichlet prior: half an event in each interval
MOST_INTERVALS = 30
LEAST_EXPOSURE = 1e-3  # a row's cumulative hazard, where it is an offset and its logarithm is needed


@dataclass(frozen=True)
class Cox(Family):
    knots: tuple[float, ...] = ()  # between the intervals. An interval has its upper end, and the last has none
    rates: tuple[float, ...] = (1.0,)
    horizons: tuple[float, ...] = ()  # the times at which survival is predicted
    span: tuple[float, ...] = (0.0, np.inf)  # of the follow-up: the first entry and the last exit

    name = "cox"
    title = "proportional hazards regression"
    suits = "a time to an event"
    links = ("log",)
    engines = ("stan", "gibbs")
    fields = ("event", "entry", "positive_class", "offset", "random_intercepts")
    needs = {"event": "the column that tells events from censored times"}  # noqa: RUF012
    support = "a time, 0 or more"
    is_glm = False
    ratio = "hazard_ratio"
    score_names = ("concordance", "brier")

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        return Claim(5, "`event` is given") if request.event or request.entry else None

    def read_target(
        self, table: Table, request: Request, roles: Roles, rows: Index, notes: list[str]
    ) -> dict[str, Any]:
        assert roles.event is not None
        mend = "Correct the cell. Times are numbers, such as days since diagnosis, and not dates."
        for field, column in (("target", roles.target), ("entry", roles.entry)):
            if column is not None:
                require_numbers(table, column, mend, field, rows)
        events = read_events(table, roles.event, request.positive_class, rows, notes)
        labels = table.labels(table.positions[roles.event])
        times = table.values[[row for row in rows if events[labels[row] or ""]], table.positions[roles.target]]
        horizons = np.unique(np.quantile(times, np.arange(1, 10) / 10, method="inverted_cdf"))
        return {"events": events, "horizons": tuple(horizons.tolist())}

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return (y != 0) & (y != 1)

    def target_varies(self, variables: Variables) -> bool:
        return bool(variables.weights @ variables.y > 0 and np.ptp(variables.times[:, 1]) + np.ptp(variables.y) > 0)

    def typical_mean(self, given: float | None) -> float | None:
        if given is not None and not 1e-30 < given <= 1:
            raise InputError(
                f"`mean_y` is {given:g}. For `{self.name}`, give the share of rows with an event, above 0 and up to 1.",
                field="mean_y",
            )
        return given or 0.5

    def for_rows(self, variables: Variables) -> Self:
        """About √events intervals, with equally many events in each."""
        times, events = variables.times, variables.weights * variables.y
        if not (variables.weights @ (times[:, 1] - times[:, 0]) > 0 and events.any()):
            raise InputError(
                f"These rows have no time at risk, or no event. Check {quote(variables.encoding.target)} and `event`.",
                field="target",
                column=variables.encoding.target,
            )
        size = int(np.clip(round(np.sqrt(events.sum())), 1, MOST_INTERVALS))
        knots = np.unique(np.quantile(times[:, 1], np.arange(1, size) / size, weights=events, method="inverted_cdf"))
        while True:
            shaped = replace(self, knots=tuple(knots.tolist()))
            at_risk = variables.weights @ shaped._durations(times[:, 0], times[:, 1])
            counted = np.bincount(shaped.interval(times), events, knots.size + 1)
            if (empty := (at_risk == 0) | (counted == 0)).any():  # ties can leave such an interval
                knots = np.delete(knots, min(int(empty.argmax()), knots.size - 1))
                continue
            rates = counted / at_risk / (events.sum() / variables.weights.sum())
            watched = times[variables.weights > 0]
            span = (float(watched[:, 0].min()), float(watched[:, 1].max()))
            return replace(shaped, rates=tuple(rates.tolist()), horizons=variables.encoding.horizons, span=span)

    def ties(self, variables: Variables) -> list[list[float]]:
        """Events share a time because times were rounded, and most of them came before it.

        As in Efron's (1977) method, d such events are at risk for (d + 1)/2d of the step that leads up to their time.
        """
        steps = np.diff(distinct := np.unique(np.append(variables.times, 0.0)), prepend=0.0)
        at = np.searchsorted(distinct, variables.times[:, 1])
        events = np.bincount(at, variables.weights * variables.y, distinct.size)
        tied = np.flatnonzero(events > 1)
        earlier = np.minimum(steps, np.median(steps[1:]))[tied] * (events[tied] - 1) / (2 * events[tied])
        return np.column_stack([distinct[tied], distinct[tied] - earlier]).tolist()

    # The baseline.

    @property
    def auxiliary(self) -> tuple[str, ...]:
        return tuple(f"share[{k + 1}]" for k in range(len(self.rates)))

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return dict.fromkeys(self.auxiliary, 1 / len(self.rates))

    def draw_auxiliary(self, rng: np.random.Generator) -> dict[str, float]:
        return dict(zip(self.auxiliary, rng.dirichlet([CONCENTRATION] * len(self.rates)).tolist(), strict=True))

    def interval(self, times: Array) -> Index:
        """The one in which each row's exit falls."""
        return np.searchsorted(self.knots, times[:, 1], side="left").clip(0, len(self.knots))

    def exposure(self, times: Array) -> Array:
        """(n, K). Times the shares, it is each row's cumulative baseline hazard from its entry to its exit."""
        return self._durations(times[:, 0], times[:, 1]) * self.unit_hazards

    @property
    def unit_hazards(self) -> Array:
        """(K,). Times the shares, it is the baseline hazard."""
        return len(self.rates) * np.array(self.rates)

    def _durations(self, start: Array, end: Array) -> Array:
        edges = np.array([0.0, *self.knots, np.inf])
        return np.maximum(np.minimum(end[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1]), 0)

    def _shares(self, parameters: Dispersion) -> Array:
        """(K,) of numbers, or (draws, K) of columns (draws, 1)."""
        shares = np.stack([np.asarray(parameters[name]) for name in self.auxiliary], axis=-1)
        return shares[..., 0, :] if shares.ndim > 1 else shares

    def at_rows(self, parameters: Dispersion, times: Array) -> Dispersion:
        shares = self._shares(parameters)
        with np.errstate(divide="ignore"):
            log_hazard = np.log(shares * self.unit_hazards)[..., self.interval(times)]
        cumulative = shares @ self.exposure(times).T
        return {"shares": shares, "intercept": parameters.get("intercept", 0.0)} | {
            "log_hazard": log_hazard,
            "cumulative": cumulative,
        }

    # The likelihood. Each method takes what `at_rows` gives.

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        cumulative = dispersion["cumulative"]
        at_risk = np.where(cumulative == 0, 0, cumulative * np.exp(eta))
        return np.where(y == 0, 0, y * (eta + dispersion["log_hazard"])) - at_risk

    def slopes(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> tuple[Array, Array]:
        expected = dispersion["cumulative"] * self.safe_mean(self.mean(eta))
        return expected, y - expected

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 1 / mean_y

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        """The time of the event, from time 0 and with no censoring. The last interval's hazard goes on for ever."""
        hazards, widths = dispersion["shares"] * self.unit_hazards, np.diff([0.0, *self.knots, np.inf])
        with np.errstate(all="ignore"):
            left, time = rng.exponential(size=eta.shape) * np.exp(-eta), np.zeros(eta.shape)
            for k, width in enumerate(widths):
                spent = np.minimum(np.where(left > 0, left / hazards[..., k, None], 0), width)
                left, time = np.where(spent < width, 0, left - spent * hazards[..., k, None]), time + spent
        return time

    def response(self, eta: Array, given: Dispersion) -> Array:
        """The log hazard ratio against a row with the average of each predictor."""
        return np.asarray(eta - given["intercept"])

    @property
    def profile_size(self) -> int:
        return len(self.horizons)

    def profile(self, eta: Array, given: Dispersion) -> Array:
        """The probability of no event from the first entry up to each of the `horizons`.

        No row tells of the hazard before that entry, which may be decades where the time is an age.
        """
        ends = np.array(self.horizons)
        cumulative = given["shares"] @ self.exposure(np.column_stack([np.full(ends.size, self.span[0]), ends])).T
        return np.exp(-self.safe_mean(self.mean(eta))[..., None] * cumulative[..., None, :])

    @property
    def profile_times(self) -> tuple[float, ...]:
        return self.horizons

    def at_times(self, times: Sequence[float]) -> Self:
        return replace(self, horizons=tuple(sorted(set(map(float, times)))))

    def forecast(self, rng: np.random.Generator, eta: Array, given: Dispersion, trials: Numbers = 1.0) -> Array:
        """The time of the event, from the first entry on. Infinite if it comes after the follow-up."""
        start, end = self.span
        time = start + replace(self, knots=tuple(knot - start for knot in self.knots)).simulate(rng, eta, given)
        return np.where(time <= end, time, np.inf)

    def prediction_notes(self, standardized: bool) -> Iterator[str]:
        start, end = self.span
        if not standardized:
            yield "With `standardize: false`, a hazard ratio is against a row whose predictors are all 0."
        if start > 0:
            yield f"No row was at risk before time {start:g}, so survival is that of a row with no event by then."
        if max(self.horizons, default=0) > end:
            yield (
                f"Warning: no row was followed past time {end:g}. Survival after that assumes that the hazard stays "
                "as it last was, and its intervals do not allow for a change."
            )

    def locals(self, y: Array, times: Array) -> list[Local]:
        """Given the baseline, the likelihood of η is Poisson's, with the offset log H."""
        typical = self.at_rows(self.guess_dispersion(1, 1), times)
        return [Local(Poisson("log"), y, self.local_offset(0, np.zeros(y.size), typical))]

    def local_offset(self, k: int, eta: Array, given: Dispersion) -> Array:
        cumulative = given["cumulative"]
        return np.asarray(np.log(np.maximum(cumulative, LEAST_EXPOSURE * np.median(cumulative) + 1e-300)))

    def has_free_shape(self, trials: Array) -> bool:
        return False

    def over_time(self, y: Array, eta: Array, given: Dispersion, times: Array) -> tuple[Array, Array]:
        observed = y[:, None] * (self.interval(times)[:, None] == np.arange(len(self.rates)))
        expected = self.safe_mean(self.mean(eta))[..., None] * self.exposure(times)
        expected *= given["shares"][:, None]
        return observed, expected

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        return Poisson("log").divergence(eta, mu, phi)

    def projection_loss(self, weights: Array, times: Array) -> HazardLoss:
        return HazardLoss(np.ascontiguousarray(self.exposure(times).T * weights), self.auxiliary)

    # Scores.

    def scores(
        self, mean: Array, outcomes: Outcomes, *, constant: bool = False, profile: Array | None = None
    ) -> dict[str, Any]:
        """`brier` is the mean over the horizons. A constant model orders no pair, whatever its folds' noise."""
        assert profile is not None
        errors = brier_curve(profile, np.array(self.horizons), outcomes)
        errors = errors[np.isfinite(errors)]
        value, se = (0.5, np.nan) if constant else concordance(mean, outcomes)
        return {"concordance": value, "concordance_se": se, "brier": errors.mean() if errors.size else np.nan}

    def score_caveat(self, outcomes: Outcomes) -> str | None:
        pooled = (
            "Concordance ranks predictions from different training sets here, which biases it downwards: with no "
            "signal it falls below 0.5. In folds that each hold an event and a later time it has no such bias."
        )
        thin = (
            "Few rows had entered when the first events came, so those events weigh heavily in the Brier score and in "
            "the risk groups' curves. The concordance and the elpd do not suffer from that."
        )
        return " ".join([pooled] * (not folds_have_pairs(outcomes)) + [thin] * starts_thin(outcomes)) or None

    # Results.

    def user_parameters(self, user: Mapping[str, Array], scaled: Mapping[str, Array]) -> dict[str, Array]:
        """The hazard in each interval, per unit of time, of a row whose predictors are 0 on the prior's scale."""
        level = np.exp(scaled["intercept"])
        pairs = zip(self.auxiliary, self.unit_hazards, strict=True)
        hazards = {f"hazard[{k + 1}]": level * scaled[name] * unit for k, (name, unit) in enumerate(pairs)}
        return {name: values for name, values in user.items() if name != "intercept"} | hazards

    def parameter_fields(self) -> dict[str, dict[str, Any]]:
        edges = pairwise([0.0, *self.knots, None])
        return {f"hazard[{k}]": {"start": start, "end": end} for k, (start, end) in enumerate(edges, 1)}

    def describe_link(self) -> str:
        return ""

    def describe_effect(self, encoding: Encoding) -> str:
        return "the logarithm of the hazard"

    def describe_auxiliary(self) -> Iterator[str]:
        yield (
            f"The baseline hazard was constant within each of {count(len(self.rates), 'interval')} with about equally "
            f"many events, and their shares of it had a Dirichlet({CONCENTRATION:g}) prior about the crude rates."
        )


FAMILY = Cox
