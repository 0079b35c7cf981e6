"""The pilot of a model with random intercepts or auxiliary parameters. No draw's distribution depends on it."""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.auxiliary import Auxiliary
from sparsefit.engines.stan.extended.levels import Groups
from sparsefit.engines.stan.pilot import ROUNDS, SETTLED, dispersion_at, next_spread, step_length, unit_ridge
from sparsefit.engines.stan.program_data import unpenalized_scales
from sparsefit.engines.starts import safe_start
from sparsefit.model.design import Design
from sparsefit.model.families.dispersion import Dispersion
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.shrinkage import m_eff, shrinkage

STEADY_SPREAD = 0.1  # the relative change of an sd in one round that is not worth another
DIFFERENCE = 1e-4  # in z, for a slope
AUXILIARY_SD = 2.0  # of their logarithms about the first guess, which keeps the gap of an empty class open


class MixedPilot:
    """As `fit_pilot`, in turns with an EM step for each sd and a step uphill for the auxiliary parameters."""

    def __init__(
        self, design: Design, prior: GlobalLocal, columns: Array, groups: Groups, auxiliary: Auxiliary
    ) -> None:
        self.design, self.groups, self.auxiliary = design, groups, auxiliary
        self.theta, self.levels = safe_start(design, columns), np.zeros(groups.places.size)
        self.eta = design.offset + columns @ self.theta
        self.spread = next_spread(design, self.eta, design.sd_y if design.family.linear else 1.0)
        family, scales = design.family, unpenalized_scales(design, prior)
        rows, q = np.sum(design.weights * design.trials), scales.size
        # EM comes down to a small sd far sooner than it climbs to a large one.
        self.sd = np.full(groups.order.size, max(prior.level_scale, np.sqrt(rows / self.slopes()[0].sum())))
        variance = rows / prior.information(family, self.dispersion)[: self.theta.size - q]
        for _ in range(ROUNDS):
            eta, spreads = self.eta, np.append(self.sd, self.spread)
            if prior.slab_scale is not None:
                variance = 1 / (1 / variance + prior.slab_scale**-2)
            self._move_coefficients(columns, np.append(scales, np.sqrt(variance)))
            self._move_auxiliary(auxiliary.location)
            leverage = min(self._move_sd() / design.weights.sum(), 0.9)
            information = prior.information(family, self.dispersion)[: variance.size]
            free_rows = design.y.size * (1 - leverage)
            if family.dispersion and q + m_eff(shrinkage(variance, information)) < free_rows / 2:
                seen = next_spread(design, self.eta, self.spread)
                self.spread = float(np.sqrt(seen**2 + leverage * self.spread**2))
            variance = prior.tau_scale(family, self.dispersion) ** 2 + self.theta[q:] ** 2
            steady = np.abs(np.log(np.append(self.sd, self.spread) / spreads)).max() < STEADY_SPREAD
            if steady and self.slopes()[0] @ (self.eta - eta) ** 2 < SETTLED:
                break

    @property
    def dispersion(self) -> Dispersion:
        return dispersion_at(self.design.family, self.spread)

    def slopes(self) -> tuple[Array, Array]:
        """Each row's information about η and its score, weights included."""
        design = self.design
        information, score = design.family.slopes(design.y, self.eta, self._given(self._origin), design.trials)
        return design.weights * information.ravel(), design.weights * score.ravel()

    @property
    def _origin(self) -> Array:
        return np.zeros((1, self.auxiliary.free))

    def _given(self, z: Array) -> Dispersion:
        return self.design.family.at_rows({**self.dispersion, **self.auxiliary.parameters(z)}, self.design.times)

    def _log_likelihood(self, eta: Array, z: Array) -> Array:
        """For each of the auxiliary parameters' z, (draws, free). −∞ where it cannot be computed."""
        design = self.design
        with np.errstate(over="ignore", invalid="ignore"):
            rows = design.family.log_likelihood(design.y, eta - self.auxiliary.shift(z), self._given(z), design.trials)
            total = rows @ design.weights
        return np.where(np.isfinite(total), total, -np.inf)

    def _move_coefficients(self, columns: Array, scale: Array) -> None:
        information, score = self.slopes()
        response = self.eta - self.design.offset + score / np.where(information > 1e-200, information, np.inf)
        whitened, taken = self.groups.absorb(np.column_stack([columns, response]), information, self.sd)
        theta = scale * unit_ridge(whitened[:, :-1] * scale, whitened[:, -1])
        step, level_step = theta - self.theta, taken[:, -1] - taken[:, :-1] @ theta - self.levels
        change, sd = columns @ step + self.groups.indicators @ level_step, self.sd[self.groups.group_of]

        def objective(length: float) -> float:
            standard = np.append((self.theta + length * step) / scale, (self.levels + length * level_step) / sd)
            return float(self._log_likelihood(self.eta + length * change, self._origin)[0] - standard @ standard / 2)

        if length := step_length(objective):
            self.theta, self.levels = self.theta + length * step, self.levels + length * level_step
            self.eta = self.eta + length * change

    def _move_auxiliary(self, first_guess: Array) -> None:
        """The curvature in z is about 1, so the slope is about Newton's step."""
        auxiliary = self.auxiliary
        if not auxiliary.free:
            return

        def objective(z: Array) -> Array:
            distance = (auxiliary.location + z @ auxiliary.basis.T - first_guess) / AUXILIARY_SD
            return np.asarray(self._log_likelihood(self.eta, z) - np.sum(distance**2, axis=1) / 2)

        values = objective(np.vstack([self._origin, DIFFERENCE * np.eye(auxiliary.free)]))
        step = (values[None, 1:] - values[0]) / DIFFERENCE
        step /= max(1, np.abs(step @ auxiliary.basis.T).max())
        if length := step_length(lambda length: float(objective(length * step)[0])):
            shift = auxiliary.shift(length * step).item()
            self.auxiliary, self.eta = auxiliary.moved(length * step[0]), self.eta - shift
            self.theta[0] -= shift

    def _move_sd(self) -> float:
        """Returns about how many rows' worth of freedom the levels use up."""
        group_of, curvature = self.groups.group_of, self.groups.indicators.T @ self.slopes()[0]
        variance = 1 / (curvature + self.sd[group_of] ** -2.0)
        self.sd = np.sqrt(np.bincount(group_of, self.levels**2 + variance) / np.diff(self.groups.edges))
        return float(curvature @ variance)
