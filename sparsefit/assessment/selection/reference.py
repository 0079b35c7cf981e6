"""A fitted model as the reference: its search order, and its draws projected onto each submodel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.assessment.selection import joint_path
from sparsefit.assessment.selection.clusters import cluster_draws, merge
from sparsefit.assessment.selection.joint import JointProjector
from sparsefit.assessment.selection.projection import make_projector
from sparsefit.assessment.selection.projector import Projector, Targets
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws

CLUSTERED_DRAWS, PROJECTED_DRAWS = 2000, 400

CELLS = 20_000_000
"""Tall tables use fewer draws, though never under 100, so that draws by rows stays near this."""

LEVEL_CELLS = 400_000
"""Likewise for the projected draws by the levels of random intercepts, which are stored for each size."""


@dataclass(frozen=True)
class Reference:
    design: Design
    projector: Projector
    clusters: Targets  # what the search projects
    draws: Draws  # what the submodels are projected from, one by one, and are compared with


def draw_counts(design: Design, size: int) -> tuple[int, int]:
    """How many of `size` draws are clustered, and how many of those are projected."""
    cells = len(design.y) * max(1, design.family.profile_size)
    clustered = min(size, int(np.clip(CELLS // cells, 100, CLUSTERED_DRAWS)))
    return clustered, min(
        clustered, int(np.clip(LEVEL_CELLS // max(1, sum(design.level_counts)), 100, PROJECTED_DRAWS))
    )


def make_reference(design: Design, draws: Draws, clusters: int, seed: int) -> Reference:
    counts = draw_counts(design, draws.size)
    draws = draws.thinned(counts[0])
    projected = draws.thinned(counts[1])
    if not design.is_plain:
        joint = JointProjector.of(design)
        return Reference(design, joint, joint_path.clustered(design, joint, draws, clusters, seed), projected)
    projector = make_projector(
        design.family,
        design.x,
        design.u,
        intercept=design.intercept,
        weights=design.weights * design.trials,
        offset=design.offset,
        mean_y=design.mean_y,
    )
    labels = cluster_draws(draws.eta(design), clusters, np.random.default_rng(seed))
    return Reference(design, projector, merge(targets_of(design, draws), labels), projected)


def targets_of(design: Design, draws: Draws) -> Targets:
    count = draws.size
    phi = draws.parameters.get("phi", np.ones(count)).ravel()
    return Targets(design.family.mean(draws.eta(design)), phi, np.full(count, 1 / count))


def submodels(reference: Reference, order: Sequence[int]) -> Iterator[Draws]:
    """The projections onto the first 0, 1, … of `order`. Each starts from the one before."""
    design, projector, draws = reference.design, reference.projector, reference.draws
    if isinstance(projector, JointProjector):
        yield from joint_path.submodels(design, projector, draws, order)
        return
    targets = targets_of(design, draws)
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
