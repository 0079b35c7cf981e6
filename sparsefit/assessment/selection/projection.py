"""Projection of a reference model's draws onto a few columns: many small Newton solves, done as one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.model.families.base import Family, Terms

RIDGE = 1e-4
"""Keeps a projection finite where columns are collinear or the classes separate. It is projpred's default too."""

BLOCK = 2_000_000
"""How many numbers a batch's largest temporary may hold."""

NEWTON_STEPS = 100


@dataclass(frozen=True)
class Targets:
    """What is projected: draws, or clusters of draws. `mean` is (T, n), and `phi` and `share` are (T,)."""

    mean: Array
    phi: Array
    share: Array


@dataclass(frozen=True)
class Projector:
    """The training rows, with every column standardized so that the ridge means the same for each.

    Coefficients are ordered as intercept (if any), unpenalized columns, then the chosen predictors.
    """

    family: Family
    intercept: bool
    fixed: Array
    x: Array
    centre: Array
    scale: Array
    weights: Array
    offset: Array
    ridge: float

    def columns(self, chosen: Sequence[int]) -> Array:
        return np.column_stack([self.fixed, self.x[:, list(chosen)]])

    def penalty(self, size: int) -> Array:
        return np.where(np.arange(size) < self.intercept, 0.0, self.ridge)

    def terms(self, eta: Array, mean: Array, phi: Array) -> Terms:
        """Each row's loss, slope and curvature, unweighted. The loss is not finite where the link does not allow η."""
        with np.errstate(all="ignore"):
            return self.family.divergence(eta, mean, phi[:, None])

    def start(self, targets: Targets) -> Array:
        """Coefficients (T, fixed columns) at which the loss is finite: the intercept alone."""
        start = np.zeros((len(targets.mean), self.fixed.shape[1]))
        if self.intercept:
            level = _level(self.family, np.average(targets.mean, axis=1, weights=self.weights))
            inverse = self.family.needs_positive_eta
            start[:, 0] = level - (self.offset.min() if inverse else np.average(self.offset, weights=self.weights))
        return start

    def project(self, chosen: Sequence[int], targets: Targets, start: Array) -> tuple[Array, float]:
        """Coefficients (T, p) and the mean loss. `start` may lack the last columns, which then start at zero."""
        z = self.columns(chosen)
        coefficients, loss = self._solve(z[None], targets, start)
        return coefficients[0], float(loss[0])

    def extend(self, chosen: Sequence[int], candidates: Index, targets: Targets, start: Array) -> tuple[Array, Array]:
        """Coefficients (M, T, p + 1) and mean losses (M,), with each of M candidates added in turn."""
        base = self.columns(chosen)
        step = max(1, BLOCK // (base.size + len(base)))
        solved = []
        for first in range(0, len(candidates), step):
            added = self.x[:, candidates[first : first + step]].T[:, :, None]
            z = np.concatenate([np.broadcast_to(base, (len(added), *base.shape)), added], axis=2)
            solved.append(self._solve(z, targets, start))
        return np.concatenate([each[0] for each in solved]), np.concatenate([each[1] for each in solved])

    def as_given(self, chosen: Sequence[int], coefficients: Array) -> tuple[Array, Array, Array]:
        """Intercept (T,), γ (T, K) and β (T, chosen), for the columns as `make_projector` received them."""
        k = self.fixed.shape[1] - self.intercept
        at = np.concatenate([np.arange(k), k + np.asarray(chosen, dtype=np.intp)])
        slopes = coefficients[:, int(self.intercept) :] / self.scale[at]
        intercept = coefficients[:, 0] - slopes @ self.centre[at] if self.intercept else np.zeros(len(slopes))
        return intercept, slopes[:, :k], slopes[:, k:]

    def _solve(self, z: Array, targets: Targets, start: Array) -> tuple[Array, Array]:
        """Every target on each of the matrices z (M, n, p)."""
        models, n, p = z.shape
        count = len(targets.mean)
        model, target = np.divmod(np.arange(models * count), count)
        coefficients = np.pad(start, ((0, 0), (0, p - start.shape[1])))[target]
        loss = np.empty(len(model))
        step = max(1, BLOCK // (n * max(p, 4)))
        for first in range(0, len(model), step):
            at = slice(first, first + step)
            coefficients[at], loss[at] = self._newton(
                z[model[at]], targets.mean[target[at]], targets.phi[target[at]], coefficients[at]
            )
        return coefficients.reshape(models, count, p), loss.reshape(models, count) @ targets.share

    def _newton(self, z: Array, mean: Array, phi: Array, start: Array) -> tuple[Array, Array]:
        """Damped Newton on B independent problems. Each leaves the batch once it has converged."""
        penalty = self.penalty(z.shape[2])
        unit = float(self.family.link_function.unitless)  # the other links give η the target's arbitrary units
        solution, final = start.copy(), np.empty(len(z))
        active, beta = np.arange(len(z)), start
        eta = self.offset + (z @ beta[:, :, None])[:, :, 0]
        rows, slope, curvature = self.terms(eta, mean, phi)
        loss = rows @ self.weights
        for _ in range(NEWTON_STEPS):
            curvature = curvature * self.weights
            gradient = ((slope * self.weights)[:, None, :] @ z)[:, 0] + penalty * beta
            hessian = (z.transpose(0, 2, 1) * curvature[:, None, :]) @ z + np.diag(penalty + 1e-300)
            step = -np.linalg.solve(hessian, gradient[:, :, None])
            move, step = (z @ step)[:, :, 0], step[:, :, 0]
            going = (curvature * move**2).sum(axis=1) > 1e-9 * (curvature * (eta**2 + unit)).sum(axis=1)
            ceiling = loss + beta**2 @ penalty / 2 + 1e-12 * (np.abs(rows) @ self.weights)
            rows, slope, curvature = self.terms(eta + move, mean, phi)
            for halvings in range(41):
                with np.errstate(all="ignore"):
                    loss = rows @ self.weights
                worse = ~(loss + (beta + step) ** 2 @ penalty / 2 <= ceiling)
                if not worse.any():
                    break
                factor = 0.5 if halvings < 39 else 0.0
                step[worse] *= factor
                move[worse] *= factor
                rows[worse], slope[worse], curvature[worse] = self.terms(
                    eta[worse] + move[worse], mean[worse], phi[worse]
                )
            beta, eta = beta + step, eta + move
            solution[active], final[active] = beta, loss
            if self.family.linear or not going.any():
                break
            if not going.all():
                active, z, mean, phi, beta, eta, loss, rows, slope, curvature = (
                    each[going] for each in (active, z, mean, phi, beta, eta, loss, rows, slope, curvature)
                )
        return solution, final


def make_projector(
    family: Family, x: Array, u: Array, *, intercept: bool, weights: Array, offset: Array, mean_y: float
) -> Projector:
    """`weights` count rows, so a binomial's trials are multiplied into them, and `mean_y` is per trial."""
    columns = np.concatenate([u, x], axis=1)
    share = weights / weights.sum()
    centre = share @ columns if intercept else np.zeros(columns.shape[1])
    columns -= centre
    scale = np.sqrt(np.einsum("i,ij,ij->j", share, columns, columns))
    scale[scale == 0] = 1
    columns /= scale
    k = u.shape[1]
    fixed = np.column_stack([np.ones((len(x), int(intercept))), columns[:, :k]])
    # Where the target's units or tiny weights make the whole loss small, the ridge must shrink with it.
    level = np.full(1, mean_y)
    information = family.divergence(_level(family, level), level, np.ones(1))[2][0] * weights.sum()
    ridge = RIDGE * min(1.0, float(information))
    return Projector(family, intercept, fixed, columns[:, k:], centre, scale, weights, offset, ridge)


def _level(family: Family, mean: Array) -> Array:
    return family.linear_predictor(family.safe_mean(mean))
