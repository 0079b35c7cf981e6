"""Projection of more than a GLM's coefficients: a baseline hazard, cuts, several classes, or random intercepts.

A submodel's random intercepts are the reference's plus departures δ, which cost δᵀΛδ/2. For a Gaussian that is the KL
divergence with all intercepts integrated out. So a predictor that varies only between groups still has something to
gain, and with every predictor δ is zero and the reference comes back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsefit.arrays import Array, Index, Mask
from sparsefit.assessment.selection.joint_slack import rows_slack
from sparsefit.assessment.selection.levels import Levels
from sparsefit.assessment.selection.mean_loss import MeanLoss
from sparsefit.assessment.selection.projection import row_information
from sparsefit.assessment.selection.projector import BLOCK, NEWTON_STEPS, Projector, Targets, ridge_for, standardized
from sparsefit.model.design import Design
from sparsefit.model.families.losses.base import Expansion, Loss

SETTLED = 1e-6
"""A Newton step is the last if it moves η by less than this in mean square. What it leaves is about the square."""

HALVINGS = 40


class Parts(NamedTuple):
    """Of B projections' coefficients, which are these side by side."""

    departures: Array  # δ, (B, L)
    own: Array  # (B, A), the loss's
    slopes: Array  # (B, p, W)


@dataclass
class _Race:
    """Candidates that are projected side by side, each on all T targets, against the `best` mean loss so far.

    Where classes separate, a Newton step gains 1 − 1/e of what is left, and elsewhere more. So a candidate cannot hope
    to gain as much again as its last step did.
    """

    share: Array  # (T,)
    best: float

    def still_in(self, loss: Array, last_gain: Array) -> Mask:
        loss, last_gain = (each.reshape(-1, self.share.size) @ self.share for each in (loss, last_gain))
        self.best = min(self.best, loss.min())
        return np.repeat(loss - last_gain <= self.best, self.share.size)


@dataclass(frozen=True)
class JointProjector(Projector):
    loss: Loss
    levels: Levels | None  # only with one η for a row
    information: float  # the curvature of all rows' loss in the intercept, roughly

    @classmethod
    def of(cls, design: Design) -> "JointProjector":
        family, weights = design.family, design.weights * design.trials
        loss = family.projection_loss(weights, design.times) or MeanLoss(family, weights, design.mean_y)
        if family.is_glm:
            information = weights.sum() * row_information(family, design.mean_y, np.ones(1))[0]
        else:
            information = weights.sum() / family.pseudo_variance(design.mean_y, {})
        return cls(
            **standardized(family, design.x, design.u, design.intercept, weights, design.offset),
            ridge=ridge_for(information),
            loss=loss,
            levels=Levels(design.groups, design.level_counts) if design.group_names else None,
            information=information,
        )

    @property
    def width(self) -> int:
        return self.loss.basis.shape[1]

    @property
    def level_count(self) -> int:
        return self.levels.owner.size if self.levels else 0

    def parts(self, coefficients: Array) -> Parts:
        first, second = self.level_count, self.level_count + self.loss.own
        slopes = coefficients[:, second:].reshape(len(coefficients), -1, self.width)
        return Parts(coefficients[:, :first], coefficients[:, first:second], slopes)

    def padded(self, coefficients: Array, p: int) -> Array:
        """With zeros for those of p columns that they lack."""
        size = self.level_count + self.loss.own + p * self.width
        return np.pad(coefficients, ((0, 0), (0, size - coefficients.shape[1])))

    def batch(self, p: int) -> int:
        """How many problems with p columns are handled at once."""
        dense = self.loss.own + max(p, 4) * self.width
        return max(1, BLOCK // (4 * dense * max(dense, len(self.x))))

    def start(self, targets: Targets) -> Array:
        intercept, own = self.loss.start(targets.mean)
        slopes = np.zeros((len(own), self.fixed.shape[1], self.width))
        if self.intercept:
            slopes[:, 0] = intercept - np.average(self._offset(targets), axis=-1, weights=self.weights)[..., None]
        return np.hstack([np.zeros((len(own), self.level_count)), own, slopes.reshape(len(own), -1)])

    def eta(self, z: Array, targets: Targets, coefficients: Array) -> Array:
        """(B, W, n), for columns z (n, p) or (B, n, p)."""
        departures, _, slopes = self.parts(coefficients)
        return slopes.mT @ z.mT + self._offset(targets, departures)[..., None, :]

    def expand(self, z: Array, targets: Targets, coefficients: Array) -> Expansion:
        """Its `loss` has the cost of the departures too, but not the ridge."""
        departures, own, _ = self.parts(coefficients)
        with np.errstate(all="ignore"):
            found = self.loss.expand(self.eta(z, targets, coefficients), own, targets.mean, targets.phi)
        return found._replace(loss=found.loss + (self.precision(targets) * departures**2).sum(axis=1) / 2)

    def precision(self, targets: Targets) -> Array:
        """Λ, (B, L)."""
        if self.levels is None or targets.precision is None:
            return np.empty((len(targets.share), 0))
        return targets.precision[:, self.levels.owner]

    def residuals(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Iterator[tuple[Array, Array]]:
        basis, n = self.loss.basis, len(self.x)
        slope, curvature = np.zeros((self.width, n)), np.zeros((self.width, self.width, n))
        for target, found in self._expansions(targets, chosen, coefficients):
            slope += target.share @ found.slope.transpose(1, 0, 2)
            curvature += np.tensordot(target.share, found.curvature, 1)
        yield from zip(-basis @ slope, np.einsum("ka,abi,kb->ki", basis, curvature, basis).clip(0), strict=True)

    def predicted_gains(self, targets: Targets, chosen: Sequence[int], coefficients: Array) -> Array:
        z, (n, d), width = self.columns(chosen), self.x.shape, self.width
        gains = np.zeros(d)
        for some, found in self._expansions(targets, chosen, coefficients):
            cross, hessian = self._cross(z, found), self._hessian(z, found)
            precision, curvature = self.precision(some), found.curvature[:, 0, 0]
            if self.levels:
                shared = self.levels.totals(cross[:, :, 0])
                taken = self.levels.solver(curvature, precision)(shared)
                hessian -= taken @ shared.mT
                cross = cross - (self.levels.at_rows(taken) * curvature[:, None])[:, :, None]
            whitened = np.linalg.inv(np.linalg.cholesky(hessian)) @ cross.reshape(*cross.shape[:2], width * n)
            step = max(256, BLOCK // max(n, width * hessian.shape[1]))
            for t, share in enumerate(some.share):
                solve = self.levels and self.levels.solver(curvature[t, None], precision[t, None])
                for first in range(0, d, step):
                    x = self.x[:, first : first + step]
                    explained = (whitened[t].reshape(-1, n) @ x).reshape(-1, width, x.shape[1])
                    information = found.curvature[t] @ x**2 - np.einsum("qaj,qbj->abj", explained, explained)
                    if self.levels and solve:
                        totals = self.levels.totals(x.T * curvature[t])
                        information -= np.einsum("jl,jl->j", totals, solve(totals[None])[0])
                    gains[first : first + step] += share * _quadratic(found.slope[t] @ x, information, self.ridge)
        return gains / 2

    @property
    def has_slack(self) -> bool:
        """Cuts, hazards and random intercepts move with η, and then no row's slack can be told from its η alone."""
        return self.levels is None and not (self.loss.own or self.linear)

    def slack(self, targets: Targets, chosen: Sequence[int], coefficients: Array, candidates: Index) -> Array:
        z, x, slack = self.columns(chosen), self.x.T[candidates], np.zeros(len(candidates))
        for target, point in enumerate(coefficients):
            one = targets.take(slice(target, target + 1))
            eta, found = self.eta(z, one, point[None]), self.expand(z, one, point[None])
            system = self._cross(z, found)[0], self._hessian(z, found)[0]
            slack += one.share * rows_slack(self.loss, one, eta[0], found, z, *system, x, self.ridge)
        return slack

    def project(
        self, chosen: Sequence[int], targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, float]:
        z = self.columns(chosen)
        coefficients, loss = self._solve(z[None], targets, start, to_beat)
        return coefficients[0], float(loss[0])

    def extend(
        self, chosen: Sequence[int], candidates: Index, targets: Targets, start: Array, to_beat: float | None = None
    ) -> tuple[Array, Array]:
        base = self.columns(chosen)
        step = max(1, BLOCK // (base.size + len(base)))
        solved = []
        for first in range(0, len(candidates), step):
            added = self.x[:, candidates[first : first + step]].T[:, :, None]
            z = np.concatenate([np.broadcast_to(base, (len(added), *base.shape)), added], axis=2)
            solved.append(self._solve(z, targets, start, to_beat))
        return np.concatenate([each[0] for each in solved]), np.concatenate([each[1] for each in solved])

    def _offset(self, targets: Targets, departures: Array | float = 0.0) -> Array:
        if self.levels is None or targets.levels is None:
            return self.offset
        return self.offset + self.levels.at_rows(targets.levels + departures)

    def _expansions(
        self, targets: Targets, chosen: Sequence[int], coefficients: Array
    ) -> Iterator[tuple[Targets, Expansion]]:
        z = self.columns(chosen)
        step = self.batch(z.shape[1])
        for first in range(0, len(coefficients), step):
            some = targets.take(slice(first, first + step))
            yield some, self.expand(z, some, coefficients[first : first + step])

    def _ridges(self, p: int) -> Array:
        """For the q parameters other than the departures."""
        ridges = np.full(self.loss.own + p * self.width, self.ridge)
        ridges[: self.loss.own + self.intercept * self.width] = 0
        return ridges

    def _cross(self, z: Array, found: Expansion) -> Array:
        """The second derivatives in those q parameters and η, (B, q, W, n)."""
        of_slopes = z.mT[..., None, None, :] * found.curvature[:, None]
        return np.hstack([found.cross, of_slopes.reshape(len(of_slopes), -1, *found.slope.shape[1:])])

    def _hessian(self, z: Array, found: Expansion) -> Array:
        """Those in two of the q parameters, (B, q, q)."""
        (count, width, _), own, p = found.slope.shape, self.loss.own, z.shape[-1]
        size = own + p * width
        hessian = np.empty((count, size, size))
        hessian[:, :own, :own] = found.own_curvature
        for a in range(width):
            first = slice(own + a, None, width)
            hessian[:, :own, first] = found.cross[:, :, a] @ z
            for b in range(a + 1):
                second = slice(own + b, None, width)
                hessian[:, first, second] = hessian[:, second, first] = (z.mT * found.curvature[:, a, b, None]) @ z
        hessian[:, own:, :own] = hessian[:, :own, own:].mT
        hessian.reshape(count, -1)[:, :: size + 1] += self._ridges(p) + 1e-6 * self.ridge  # a class may be nearly empty
        return hessian

    def _solve(self, z: Array, targets: Targets, start: Array, to_beat: float | None = None) -> tuple[Array, Array]:
        """Every target on each of the matrices z (M, n, p): the coefficients (M, T, …) and mean losses (M,)."""
        (models, _, p), count = z.shape, len(start)
        model, target = np.divmod(np.arange(models * count), count)
        coefficients, loss = self.padded(start, p)[target], np.empty(len(model))
        step, by_column = self.batch(p), np.ascontiguousarray(z.mT)
        if step < count:
            to_beat = None  # only a batch that holds all of a candidate's targets can judge it
        elif to_beat is not None:
            step -= step % count
        for first in range(0, len(model), step):
            at = slice(first, first + step)
            race = None if to_beat is None else _Race(targets.share, to_beat)
            coefficients[at], loss[at] = self._newton(
                by_column[model[at]].mT, targets.take(target[at]), coefficients[at], race
            )
            to_beat = race.best if race else None
        return coefficients.reshape(models, count, -1), loss.reshape(models, count) @ targets.share

    def _newton(self, z: Array, targets: Targets, start: Array, race: _Race | None) -> tuple[Array, Array]:
        """Damped Newton on B independent problems. Each leaves the batch once it has converged."""
        ridges = np.append(np.zeros(self.level_count), self._ridges(z.shape[2])) / 2
        solution, final = start.copy(), np.empty(len(z))
        active, point, found = np.arange(len(z)), start, self.expand(z, targets, start)
        for _ in range(NEWTON_STEPS):
            step, decrement = self._step(z, targets, point, found)
            going = decrement > SETTLED * np.einsum("baai->b", found.curvature)
            ceiling = found.loss + point**2 @ ridges + 1e-12 * (np.abs(found.loss) + self.information)
            before, found = found.loss, self.expand(z, targets, point + step)
            for halvings in range(HALVINGS + 1):
                if not (worse := np.flatnonzero(~(found.loss + (point + step) ** 2 @ ridges <= ceiling))).size:
                    break
                step[worse] = step[worse] / 2 if halvings < HALVINGS else 0
                going[worse] &= halvings < HALVINGS
                shorter = self.expand(z[worse], targets.take(worse), point[worse] + step[worse])
                for whole, part in zip(found, shorter, strict=True):
                    whole[worse] = part
            point = point + step
            solution[active], final[active] = point, found.loss
            if race:
                hope = np.zeros(len(final))
                hope[active] = np.maximum(before - found.loss, decrement / 2) * going
                going &= race.still_in(final, hope)[active]
            if self.linear or not going.any():
                break
            if not going.all():
                rest = np.flatnonzero(going)
                active, z, point, targets = active[rest], z.mT[rest].mT, point[rest], targets.take(rest)
                found = Expansion(*(each[rest] for each in found))
        return solution, final

    def _step(self, z: Array, targets: Targets, point: Array, found: Expansion) -> tuple[Array, Array]:
        """Newton's step, with the departures eliminated first, and twice the fall in loss that it promises."""
        hessian = self._hessian(z, found)
        gradient = np.hstack([found.own_slope, (found.slope @ z).mT.reshape(len(z), -1)])
        gradient += self._ridges(z.shape[2]) * point[:, self.level_count :]
        if self.levels is None:
            step = -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
            return step, -(step * gradient).sum(axis=1)
        precision = self.precision(targets)
        solve = self.levels.solver(found.curvature[:, 0, 0], precision)
        shared = self.levels.totals(self._cross(z, found)[:, :, 0])
        pull = self.levels.totals(found.slope[:, 0]) + precision * point[:, : self.level_count]
        taken = solve(shared)
        dense = -np.linalg.solve(hessian - taken @ shared.mT, gradient[:, :, None] - taken @ pull[:, :, None])
        step = np.hstack([-solve(pull) - (dense.mT @ taken)[:, 0], dense[:, :, 0]])
        return step, -(step * np.hstack([pull, gradient])).sum(axis=1)


def _quadratic(score: Array, information: Array, ridge: float) -> Array:
    """sᵀ(I + ridge)⁻¹s for each of D predictors, from (W, D) and (W, W, D), by eliminating one class at a time."""
    total = np.zeros(score.shape[1])
    while len(score):
        pivot = np.maximum(information[0, 0], 0) + ridge
        total += score[0] ** 2 / pivot
        ratio = information[1:, 0] / pivot
        score, information = score[1:] - ratio * score[0], information[1:, 1:] - ratio[:, None] * information[0, 1:]
    return total
