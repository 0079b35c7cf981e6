"""From the draws of a model that is no plain GLM to the targets of its projections, and from those to submodels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.refits.condensed import Condensed
from sparsefit.assessment.selection.clusters import averages, cluster_draws, merge
from sparsefit.assessment.selection.joint import JointProjector
from sparsefit.assessment.selection.projector import Targets
from sparsefit.assessment.selection.variances import Residuals
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws

ROUNDS = 12
SETTLED = 0.01
"""The variances are settled when a round changes none by more than this share."""

TIGHTEST = 1e4
"""The most that a level's precision may exceed the information in all rows. More would only add rounding errors."""


def clustered(design: Design, projector: JointProjector, condensed: Condensed, count: int, seed: int) -> Targets:
    """Clusters of the draws whose penalized predictors say much the same. All else is projected anyway."""
    draws, penalized = condensed.draws, condensed.penalized(design)
    contrasts = (penalized - penalized.mean(axis=1, keepdims=True)) @ projector.loss.basis
    labels = cluster_draws(contrasts.reshape(draws.size, -1), count, np.random.default_rng(seed))
    eta = condensed.eta(design)
    if projector.levels:  # a cluster has one set of levels, and must not be asked to explain their scatter
        eta = penalized[:, :, 0] + (averages(labels) @ (eta - penalized[:, :, 0]))[labels]
    return merge(targets_of(design, projector, draws, eta), labels)


def targets_of(design: Design, projector: JointProjector, draws: Draws, eta: Array) -> Targets:
    count = draws.size
    phi = draws.parameters.get("phi", np.ones(count)).ravel()
    targets = Targets(projector.loss.expected(eta, draws.dispersion(design.family)), phi, np.full(count, 1 / count))
    if draws.levels is None:
        return targets
    precision = _precision(projector, _dispersion(design, draws), phi, _variances(design, draws))
    return replace(targets, levels=draws.levels.reshape(count, -1), precision=precision)


def submodels(
    design: Design, projector: JointProjector, draws: Draws, eta: Array, order: Sequence[int]
) -> Iterator[Draws]:
    """The projections onto the first 0, 1, … of `order`. Each starts from the one before."""
    targets = targets_of(design, projector, draws, eta)
    coefficients = projector.start(targets)
    spread = _Spread.of(design, projector, draws, targets, eta) if projector.levels else None
    for size in range(len(order) + 1):
        chosen = order[:size]
        if spread:
            coefficients, levels, parameters = spread.project(chosen, coefficients)
        else:
            coefficients, levels, parameters = projector.project(chosen, targets, coefficients)[0], None, {}
        yield _as_draws(design, projector, chosen, coefficients, parameters, levels)


def _as_draws(
    design: Design,
    projector: JointProjector,
    chosen: Sequence[int],
    coefficients: Array,
    others: Mapping[str, Array],
    levels: Array | None,
) -> Draws:
    family, (_, own, slopes) = design.family, projector.parts(coefficients)
    by_class = [projector.as_given(chosen, slopes @ direction) for direction in projector.loss.basis]
    intercepts, gamma, beta = (np.stack(each, axis=-1).reshape(len(own), -1) for each in zip(*by_class, strict=True))
    auxiliary, shift = projector.loss.auxiliary(own)
    parameters = dict(zip(family.intercepts, intercepts.T + shift, strict=True)) if design.intercept else {}
    parameters |= dict(zip(family.auxiliary, auxiliary.T, strict=True)) | dict(others)
    return Draws(
        beta[None],
        gamma[None],
        {name: values[None] for name, values in parameters.items()},
        columns=np.array(chosen, dtype=np.intp),
        levels=None if levels is None else levels[None],
    )


@dataclass
class _Spread:
    """Projects T draws with random intercepts. The last three fields are the latest submodel's."""

    design: Design
    projector: JointProjector
    reference: Draws
    targets: Targets
    eta: Array  # the reference's
    levels: Array  # (T, L), the reference's
    kept: Array  # (T,), what multiplies the reference's levels
    variances: Array  # (T, G)
    dispersion: dict[str, Array]  # each (T,)

    @classmethod
    def of(cls, design: Design, projector: JointProjector, draws: Draws, targets: Targets, eta: Array) -> "_Spread":
        dispersion = {name: values.copy() for name, values in _dispersion(design, draws).items()}
        assert targets.levels is not None
        latest = np.ones(draws.size), _variances(design, draws), dispersion
        return cls(design, projector, draws, targets, eta, targets.levels, *latest)

    def project(self, chosen: Sequence[int], start: Array) -> tuple[Array, Array, dict[str, Array]]:
        """The coefficients, the levels (T, L), and the sds and dispersion. Coefficients and variances take turns."""
        projector, count = self.projector, len(start)
        z = projector.columns(chosen)
        coefficients = projector.padded(start, z.shape[1])
        levels, unsettled = np.empty((count, projector.level_count)), np.arange(count)
        for _ in range(ROUNDS):
            moved = []
            for at in np.array_split(unsettled, -(-unsettled.size // projector.batch(z.shape[1]))):
                targets = self._targets(at)
                coefficients[at] = projector.project(chosen, targets, coefficients[at])[0]
                levels[at] = self.kept[at, None] * self.levels[at] + projector.parts(coefficients[at]).departures
                moved.append(self._update(at, z, targets, coefficients[at]))
            if not (unsettled := unsettled[np.concatenate(moved) > SETTLED]).size:
                break
        sds = dict(zip(self.design.sd_names, np.sqrt(self.variances.T), strict=True))
        return coefficients, levels, sds | {name: values.copy() for name, values in self.dispersion.items()}

    def _targets(self, at: Index) -> Targets:
        targets = self.targets.take(at)
        dispersion = {name: values[at] for name, values in self.dispersion.items()}
        precision = _precision(self.projector, dispersion, targets.phi, self.variances[at])
        return replace(targets, levels=self.kept[at, None] * self.levels[at], precision=precision)

    def _update(self, at: Index, z: Array, targets: Targets, coefficients: Array) -> Array:
        """One round for these draws. Returns how much it changed each."""
        design, projector, family, before = self.design, self.projector, self.design.family, self.kept[at]
        assert projector.levels
        found, precision = projector.expand(z, targets, coefficients), projector.precision(targets)
        solve = projector.levels.solver(found.curvature[:, 0, 0], precision)
        residuals = Residuals(projector.levels, found, precision, solve)
        departures = projector.parts(coefficients).departures
        if not family.linear:
            along, seen = residuals.attenuation(self.levels[at], departures)
            self.kept[at] = np.clip(before + along, 0, 1)
            departures = departures - (self.kept[at] - before)[:, None] * seen
        rows = design.weights.sum() if family.dispersion else None
        inherited = self.kept[at, None] ** 2 * _variances(design, self.reference)[at]
        self.variances[at], stretch = residuals.shares(departures, inherited, rows)
        if family.dispersion:
            eta = self.eta[at] + stretch[:, None] * (projector.eta(z, targets, coefficients)[:, 0] - self.eta[at])
            reference = {name: values[at] for name, values in _dispersion(design, self.reference).items()}
            share = design.weights / design.weights.sum()
            for name, values in family.project_dispersion(reference, targets.mean, family.mean(eta), share).items():
                self.dispersion[name][at] = values
        change = np.abs(np.log(projector.precision(self._targets(at)) / precision)).max(axis=1)
        return np.asarray(np.maximum(change, np.abs(self.kept[at] - before)))


def _dispersion(design: Design, draws: Draws) -> dict[str, Array]:
    return {name: draws.parameters[name].ravel() for name in design.family.dispersion}


def _variances(design: Design, draws: Draws) -> Array:
    return np.hstack([draws.flat(name) for name in design.sd_names]) ** 2


def _precision(projector: JointProjector, dispersion: Mapping[str, Array], phi: Array, variances: Array) -> Array:
    ratio = variances / projector.loss.noise(dispersion, phi)[:, None]
    return 1 / np.maximum(ratio, 1 / (TIGHTEST * projector.information))
