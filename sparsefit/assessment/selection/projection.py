"""Projection of a GLM's draws onto a few columns: many small Newton solves, done as one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.projector import BLOCK, NEWTON_STEPS, Projector, Targets, ridge_for, standardized
from sparsefit.model.families.base import Family, Terms


@dataclass(frozen=True)
class GlmProjector(Projector):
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

    def predicted_gains(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Array:
        z = self.columns(chosen)
        _, slope, curvature = self.terms(self.offset + coefficients @ z.T, targets.mean, targets.phi)
        slope, curvature = slope * self.weights, curvature * self.weights
        penalty = np.diag(self.penalty(z.shape[1]) + 1e-300)
        whiten = [np.linalg.inv(np.linalg.cholesky((z.T * each) @ z + penalty)) for each in curvature]
        gains = np.empty(self.x.shape[1])
        step = max(256, BLOCK // len(z))
        for first in range(0, len(gains), step):
            x = self.x[:, first : first + step]
            information = curvature @ x**2
            for target, inverse_root in enumerate(whiten):
                explained = (inverse_root @ (z.T * curvature[target])) @ x
                information[target] -= np.einsum("ij,ij->j", explained, explained)
            gains[first : first + step] = targets.share @ ((slope @ x) ** 2 / (np.maximum(information, 0) + self.ridge))
        return gains / 2

    def residuals(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Iterator[tuple[Array, Array]]:
        eta = self.offset + coefficients @ self.columns(chosen).T
        _, slope, curvature = self.terms(eta, targets.mean, targets.phi)
        yield -targets.share @ slope * self.weights, targets.share @ curvature * self.weights

    def _solve(self, z: Array, targets: Targets, start: Array, to_beat: float | None = None) -> tuple[Array, Array]:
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
) -> GlmProjector:
    """`weights` count rows, so a binomial's trials are multiplied into them, and `mean_y` is per trial."""
    ridge = ridge_for(row_information(family, mean_y, np.ones(1))[0] * weights.sum())
    return GlmProjector(**standardized(family, x, u, intercept, weights, offset), ridge=ridge)


def row_information(family: Family, mean_y: float, phi: Array) -> Array:
    """The curvature of an average row's loss, for each φ."""
    level = np.full(phi.shape, mean_y)
    return family.divergence(_level(family, level), level, phi)[2]


def _level(family: Family, mean: Array) -> Array:
    return family.linear_predictor(family.safe_mean(mean))
