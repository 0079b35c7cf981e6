"""Ordered classes, by the cumulative logit: P(y ≤ k) = logit⁻¹(cut_k − η) (McCullagh 1980).

On the prior's scale the cuts add up to zero, and η has an intercept, as in every other family. What is sampled is the
`gap` between each cut and the next. The cuts that are reported take the intercept in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from sparsefit.arrays import Array
from sparsefit.data.variables import Encoding, Request
from sparsefit.data.words import quote
from sparsefit.model.families.base import Claim, Numbers, Target
from sparsefit.model.families.classes import Classes, at_class
from sparsefit.model.families.dispersion import DISPERSION_DF, Dispersion
from sparsefit.model.families.losses.cuts import CutLoss

GAP_SCALE = 2.5  # each gap is half-t with this scale, and DISPERSION_DF
MOST_GRADES = 5  # whole numbers with more values than this are not taken for grades unasked


@dataclass(frozen=True)
class Ordinal(Classes):
    name = "ordinal"
    title = "ordinal (cumulative logit) regression"
    suits = "grades in an order"
    links = ("logit",)
    fields = ("classes", "offset", "random_intercepts")
    ordered = True
    score_names = ("accuracy",)

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        if request.classes is not None:
            return Claim(4, "`classes` gives an order")
        if target.whole and 2 < target.counts.size <= MOST_GRADES and target.counts.min() > 1:
            return Claim(2, f"the target has only {target.counts.size} different whole numbers, like grades")
        return None

    @property
    def auxiliary(self) -> tuple[str, ...]:
        return tuple(f"gap[{label}]" for label in self.classes[1:-1])

    @property
    def _null_cuts(self) -> Array:
        return np.asarray(logit(np.cumsum(self.shares)[:-1]))

    def linear_predictor(self, mu: Numbers) -> Array:
        """The η at which the classes have their shares, with the gaps of `guess_dispersion`."""
        return np.full(np.shape(mu), -self._null_cuts.mean())

    def guess_dispersion(self, mean_y: float, sd_y: float) -> dict[str, float]:
        return dict(zip(self.auxiliary, np.diff(self._null_cuts).tolist(), strict=True))

    def draw_auxiliary(self, rng: np.random.Generator) -> dict[str, float]:
        return {name: GAP_SCALE * abs(rng.standard_t(DISPERSION_DF)) for name in self.auxiliary}

    def cuts(self, dispersion: Dispersion) -> Array:
        """The K − 1 cuts on a new last axis, adding up to zero."""
        cuts = np.cumsum(np.stack(np.broadcast_arrays(0.0, *(dispersion[name] for name in self.auxiliary)), -1), -1)
        return np.asarray(cuts - cuts.mean(axis=-1, keepdims=True))

    def _edges(self, dispersion: Dispersion) -> tuple[Array, Array]:
        """Each class's lower and upper cut."""
        cuts = self.cuts(dispersion)
        edges = np.pad(cuts, [(0, 0)] * (cuts.ndim - 1) + [(1, 1)])
        edges[..., 0], edges[..., -1] = -np.inf, np.inf
        return edges[..., :-1], edges[..., 1:]

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        lower, upper = (at_class(each, y) for each in self._edges(dispersion))
        return _log_between(lower, upper, eta)

    def slopes(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> tuple[Array, Array]:
        """The information is the observed one, which is never negative."""
        lower, upper = (at_class(each, y) for each in self._edges(dispersion))
        below, above = expit(lower - eta), expit(eta - upper)
        return below * (1 - below) + above * (1 - above), below - above

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 3 / (1 - sum(share**3 for share in self.shares))

    def profile(self, eta: Array, given: Dispersion) -> Array:
        with np.errstate(divide="ignore"):
            return np.exp(_log_between(*self._edges(given), eta[..., None]))

    def response(self, eta: Array, given: Dispersion) -> Array:
        """The mean position of the class."""
        return np.asarray(expit(eta[..., None] - self.cuts(given)).sum(axis=-1))

    def projection_loss(self, weights: Array, times: Array) -> CutLoss:
        return CutLoss(len(self.classes), weights, self.profile)

    def prediction_notes(self, standardized: bool) -> Iterator[str]:
        yield (
            f"`mean` and `predictive` count the classes from 0 for {quote(self.classes[0])} to {len(self.classes) - 1} "
            f"for {quote(self.classes[-1])}."
        )

    def user_parameters(self, user: Mapping[str, Array], scaled: Mapping[str, Array]) -> dict[str, Array]:
        cuts = self.cuts(scaled) - user["intercept"][..., None]
        named = {f"cut[{low}|{high}]": cuts[..., k] for k, (low, high) in enumerate(pairwise(self.classes))}
        return named | {name: values for name, values in user.items() if name != "intercept"}

    def describe_effect(self, encoding: Encoding) -> str:
        return f"the log-odds of a higher class of {encoding.target}"

    def describe_auxiliary(self) -> Iterator[str]:
        yield "The intercept was minus the mean of the cut points."
        if self.auxiliary:
            yield f"The distances between the cut points had half-t({DISPERSION_DF:g}, 0, {GAP_SCALE:g}) priors."


def _log_between(lower: Array, upper: Array, eta: Array) -> Array:
    """log(logit⁻¹(upper − η) − logit⁻¹(lower − η)), as a product in which nothing cancels."""
    return np.asarray(log_expit(upper - eta) + log_expit(eta - lower) + np.log(-np.expm1(lower - upper)))


FAMILY = Ordinal
