"""Two classes, or successes out of trials."""

from typing import Any

import numpy as np
from scipy.special import betainc, gammaln

from sparsefit.arrays import Array, Index, Mask
from sparsefit.data import Table
from sparsefit.data.variables import Encoding, Request, Variables
from sparsefit.data.variables.roles import Roles
from sparsefit.data.variables.target import two_classes
from sparsefit.data.words import quote
from sparsefit.errors import InputError
from sparsefit.model.families.base import Claim, Family, Fault, Numbers, Outcomes, Target, Terms
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.families.links import softplus
from sparsefit.model.families.scores import brier
from sparsefit.model.families.supports import not_a_count


class Binomial(Family):
    name = "binomial"
    title = "logistic regression"
    suits = "two classes, or successes out of trials"
    links = ("logit",)
    engines = ("stan", "gibbs")
    fields = (*Family.fields, "trials", "positive_class")
    support = "0 or 1, two labels, or with `trials` a whole number from 0 to the row's trials"
    discrete = True
    separable = True
    score_names = ("accuracy", "auc", "brier")

    @classmethod
    def claim(cls, request: Request, target: Target) -> Claim | None:
        if request.trials or request.positive_class:
            return Claim(4, f"`{'trials' if request.trials else 'positive_class'}` is given")
        return Claim(3, "the target has two values") if target.counts.size == 2 else None

    def read_target(
        self, table: Table, request: Request, roles: Roles, rows: Index, notes: list[str]
    ) -> dict[str, Any]:
        if request.trials is not None:
            return super().read_target(table, request, roles, rows, notes)
        labels = two_classes(table, request, roles.target, rows, notes)
        return {"negative_class": labels[0], "positive_class": labels[1]} if labels else {}

    def invalid(self, y: Array, trials: Numbers = 1.0) -> Mask:
        return not_a_count(y) | (y > trials)

    def target_varies(self, variables: Variables) -> bool:
        return bool(0 < variables.weights @ variables.y < variables.weights @ variables.trials)

    def typical_mean(self, given: float | None) -> float | None:
        if given is not None and not 1e-30 < given < 1:
            raise InputError(
                f"`mean_y` is {given:g}. For `{self.name}`, give the share of successes, between 0 and 1.",
                field="mean_y",
            )
        return given or 0.5

    def _log_density(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers) -> Array:
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        # Split by sign, so that a huge η on the right side costs nothing to rounding.
        wrong_side = np.where(eta > 0, trials - y, -y) * eta
        return ways - wrong_side - trials * np.log1p(np.exp(-np.abs(eta)))

    def pseudo_variance(self, mean_y: Any, dispersion: Dispersion) -> Any:
        return 1 / (mean_y * (1 - mean_y))

    def simulate(self, rng: np.random.Generator, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.asarray(rng.binomial(np.asarray(trials).astype(np.int64), self.mean(eta)), dtype=float)

    def cdf(self, y: Array, eta: Array, dispersion: Dispersion, trials: Numbers = 1.0) -> Array:
        return np.where(y < 0, 0.0, np.where(y < trials, betainc(trials - y, y + 1, self.mean(-eta)), 1.0))

    def can_be_overdispersed(self, trials: Array) -> bool:
        return self.has_free_shape(trials)

    def has_free_shape(self, trials: Array) -> bool:
        return bool((trials > 1).any())

    def mend_dispersion(self, variables: Variables, too_much: bool) -> str:
        y, trials = quote(variables.encoding.target), quote(variables.encoding.trials or "trials")
        return (
            f"Add a column of log-odds, log(({y} + 0.5) / ({trials} - {y} + 0.5)), and make it the `target` with "
            f'`family: "gaussian"`. Drop `trials`, and put {y} and {trials} in `exclude`.'
        )

    def mend_residuals(self, fault: Fault, variables: Variables) -> str:
        return self.mend_dispersion(variables, too_much=True)

    def divergence(self, eta: Array, mu: Array, phi: Array) -> Terms:
        value, slope, curvature = softplus(eta)
        return value - mu * eta, slope - mu, curvature

    def scores(
        self, mean: Array, outcomes: Outcomes, *, constant: bool = False, profile: Array | None = None
    ) -> dict[str, Any]:
        """A constant model's held-out predictions vary only because the training rows do, and always against the
        held-out class, which would make it look worse than guessing. So its AUC is 0.5, and its accuracy that of
        naming the commoner class.
        """
        y, weights, trials = outcomes.y, outcomes.weights, outcomes.trials
        if constant:
            share = weights @ y / (weights @ trials)
            return {"auc": 0.5, "accuracy": max(share, 1 - share), "brier": brier(mean, outcomes)}
        right = np.where(mean == 0.5, trials / 2, np.where(mean > 0.5, y, trials - y))
        accuracy, se = outcomes.share(right)
        return {"auc": auc(mean, outcomes), "accuracy": accuracy, "accuracy_se": se, "brier": brier(mean, outcomes)}

    def score_caveat(self, outcomes: Outcomes) -> str | None:
        if folds_have_both_classes(outcomes):
            return None
        return (
            "AUC ranks predictions from different training sets here, which biases it downwards: with no signal it "
            "falls below 0.5. In folds that each hold both classes it has no such bias."
        )

    def has_two_classes(self, encoding: Encoding) -> bool:
        return encoding.trials is None

    def describe_link(self) -> str:
        return ""

    def describe_effect(self, encoding: Encoding) -> str:
        event = encoding.positive_class or ("a success" if encoding.trials else f"{encoding.target} = 1")
        return self.link_function.effect.format(target=event)


def folds_have_both_classes(outcomes: Outcomes) -> bool:
    if outcomes.folds is None:
        return False
    successes, trials = np.bincount(outcomes.folds, outcomes.y), np.bincount(outcomes.folds, outcomes.trials)
    return bool(np.all((successes > 0) & (successes < trials)))


def auc(probability: Array, outcomes: Outcomes) -> float:
    """The share of (success, failure) pairs in the right order, ties counting half.

    Holding out a success lowers the training rows' share of successes and with it the prediction, so pairs from
    different refits are biased towards the wrong order. Only pairs within a fold count, where every fold has some.
    """
    successes, failures = outcomes.weights * outcomes.y, outcomes.weights * (outcomes.trials - outcomes.y)
    within = outcomes.folds is not None and folds_have_both_classes(outcomes)
    folds = outcomes.folds if outcomes.folds is not None and within else np.zeros(len(probability), dtype=np.intp)
    right = pairs = 0.0
    for fold in range(folds.max() + 1):
        at = folds == fold
        rank = np.unique(probability[at], return_inverse=True)[1]
        up, down = np.bincount(rank, successes[at]), np.bincount(rank, failures[at])
        right += float(up @ (np.cumsum(down) - down / 2))
        pairs += up.sum() * down.sum()
    return right / pairs


FAMILY = Binomial
