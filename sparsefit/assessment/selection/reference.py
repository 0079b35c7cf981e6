"""A fitted model as the reference: its search order, and its draws projected onto each submodel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.refits.condensed import Condensed, clustered_draws, draw_counts
from sparsefit.assessment.selection import joint_path
from sparsefit.assessment.selection.clusters import cluster_draws, merge
from sparsefit.assessment.selection.joint import JointProjector
from sparsefit.assessment.selection.projection import make_projector
from sparsefit.assessment.selection.projector import Projector, Targets
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws


@dataclass(frozen=True)
class Reference:
    design: Design
    projector: Projector
    clusters: Targets  # what the search projects
    draws: Draws  # what the submodels are projected from, one by one. Those of a fold may lack β
    eta: Array  # of those draws


def make_reference(design: Design, draws: Draws, clusters: int, seed: int) -> Reference:
    draws = clustered_draws(design, draws)
    reference = reference_of(design, Condensed.of(design, draws), clusters, seed)
    return replace(reference, draws=draws.thinned(reference.draws.size))


def reference_of(design: Design, clustered: Condensed, clusters: int, seed: int) -> Reference:
    projected = clustered.thinned(draw_counts(design, clustered.draws.size)[1])
    if not design.is_plain:
        joint = JointProjector.of(design)
        targets = joint_path.clustered(design, joint, clustered, clusters, seed)
        return Reference(design, joint, targets, projected.draws, projected.eta(design))
    projector = make_projector(
        design.family,
        design.x,
        design.u,
        intercept=design.intercept,
        weights=design.weights * design.trials,
        offset=design.offset,
        mean_y=design.mean_y,
    )
    eta = clustered.eta(design)
    targets = merge(targets_of(design, clustered.draws, eta), cluster_draws(eta, clusters, np.random.default_rng(seed)))
    return Reference(design, projector, targets, projected.draws, projected.eta(design))


def targets_of(design: Design, draws: Draws, eta: Array) -> Targets:
    count = draws.size
    phi = draws.parameters.get("phi", np.ones(count)).ravel()
    return Targets(design.family.mean(eta), phi, np.full(count, 1 / count))


def submodels(reference: Reference, order: Sequence[int]) -> Iterator[Draws]:
    """The projections onto the first 0, 1, … of `order`. Each starts from the one before."""
    design, projector, draws = reference.design, reference.projector, reference.draws
    if isinstance(projector, JointProjector):
        yield from joint_path.submodels(design, projector, draws, reference.eta, order)
        return
    targets = targets_of(design, draws, reference.eta)
    dispersion = {name: draws.parameters[name].ravel() for name in design.family.dispersion}
    coefficients = projector.start(targets)
    for size in range(len(order) + 1):
        chosen = order[:size]
        coefficients, _ = projector.project(chosen, targets, coefficients)
        mean = design.family.mean(design.offset + coefficients @ projector.columns(chosen).T)
        parameters = design.family.project_dispersion(
            dispersion, targets.mean, mean, design.weights / design.weights.sum()
        )
        intercept, gamma, beta = projector.as_given(chosen, coefficients)
        if design.intercept:
            parameters["intercept"] = intercept
        as_chain = {name: values[None] for name, values in parameters.items()}
        yield Draws(beta[None], gamma[None], as_chain, columns=np.array(chosen, dtype=np.intp))
