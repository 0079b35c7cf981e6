"""The random intercepts under a pilot's Gaussian likelihood: integrated out, and one column's after another."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from sparsefit.arrays import Array, Index
from sparsefit.model.design import Design

MOST_ROTATED = 300  # levels of one random intercept. A rotation costs their square in each gradient
SOLVED_CELLS = 2**22


@dataclass(frozen=True)
class Groups:
    """A design's random intercepts in the order in which they are sampled: those with the fewest levels first."""

    order: Index  # (G,), each one's position in the design
    edges: Index  # (G + 1,), the levels before each
    places: Index  # (L,), where each of the design's levels is
    level_of: Index  # (n, G)

    @classmethod
    def of(cls, design: Design) -> Self:
        counts = np.array(design.level_counts, dtype=np.intp)
        order = np.argsort(counts, kind="stable")
        places = np.argsort(np.argsort(np.repeat(np.argsort(order), counts), kind="stable"))
        return cls(order, np.append(0, np.cumsum(counts[order])), places, places[design.groups[:, order]])

    @property
    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.edges.tolist())]

    @cached_property
    def group_of(self) -> Index:
        return np.repeat(np.arange(self.order.size), np.diff(self.edges))

    @cached_property
    def indicators(self) -> Any:
        """Z, (n, L), sparse."""
        n, g = self.level_of.shape
        cells = np.ones(n * g), (np.repeat(np.arange(n), g), self.level_of.ravel())
        return sparse.csr_array(cells, shape=(n, self.places.size))

    def curvature(self, information: Array) -> Any:
        """Zᵀ diag(information) Z, sparse."""
        return (self.indicators.T @ (sparse.diags_array(information) @ self.indicators)).tocsc()

    def absorb(self, columns: Array, information: Array, sd: Array) -> tuple[Array, Array]:
        """Columns with n + L rows, whose products are those of `columns` once the levels are integrated out.

        The second array, (L, columns), is the part of each column that the levels take up.
        """
        root, prior_root = np.sqrt(information)[:, None], 1 / sd[self.group_of]
        if not sd.size:
            return root * columns, np.empty((0, columns.shape[1]))
        taken = _factor(self.curvature(information), prior_root**2).solve(self.indicators.T @ (root**2 * columns))
        return np.vstack([root * (columns - self.indicators @ taken), prior_root[:, None] * taken]), taken


def _factor(curvature: Any, precision: Array) -> Any:
    """The matrix is positive definite and needs no pivots, so the levels of large groups can go first."""
    matrix = (curvature + sparse.diags_array(precision + 1e-12 * curvature.diagonal())).tocsc()
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def sources(parts: Array, variances: Array) -> Array:
    """From the parts of a curvature that the noise and each random intercept account for, (size, G + 1), to what
    multiplies their variances to give the estimate's variance, as a multiple of the one at `variances`."""
    parts = np.maximum(parts, 0)
    parts[:, 0] += 1e-12 * parts.sum(axis=1) + 1e-300
    return np.asarray(parts / parts.sum(axis=1, keepdims=True) / variances)


@dataclass(frozen=True)
class Levels:
    """The coordinates of `include/level_model.stan`, whose data explain the fields."""

    groups: Groups
    rotation: Array
    curvature: Array
    sources: Array
    pull: Array
    coupling: Array
    links: Any

    @classmethod
    def of(cls, groups: Groups, columns: Array, information: Array, pull: Array, variances: Array) -> Self:
        """`information` and `pull` are the rows'. `variances` are the pilot's σ̃² and each sd²."""
        size, spans = groups.places.size, groups.spans
        joint, precision = groups.curvature(information), 1 / variances[1:][groups.group_of]
        sums = groups.indicators.T @ np.column_stack([information[:, None] * columns, pull])
        curvature, parts = np.zeros(size), np.zeros((size, variances.size))
        rotations, links = [np.empty((0, 0))], [sparse.csr_array((0, size))]
        for span in spans:
            later = slice(span.stop, size)
            taken = _solve(joint[later, later], precision[later], joint[later, span])
            rows = (joint[span] - taken.T @ joint[later]).tocsc()
            sums[span] -= taken.T @ sums[later]
            curvature[span] = rows[:, span].diagonal()
            if span.stop < size and span.stop - span.start <= MOST_ROTATED:
                curvature[span], basis = np.linalg.eigh(rows[:, span].toarray())
                rotations.append(basis)
                turn = sparse.csc_array(basis)
                taken, rows, sums[span] = taken @ turn, turn.T @ rows, basis.T @ sums[span]
            by_group = np.eye(variances.size)[groups.group_of[later] + 1] * precision[later, None]
            parts[span] = taken.power(2).T @ by_group
            links.append(rows @ sparse.diags_array((np.arange(size) < span.start).astype(float)))
        parts[:, 0] = curvature - parts.sum(axis=1)
        linked = sparse.csr_array(sparse.vstack(links))
        linked.eliminate_zeros()
        linked.sort_indices()
        rotation, curvature = block_diag(*rotations), np.maximum(curvature, 0)
        return cls(groups, rotation, curvature, sources(parts, variances), sums[:, -1], sums[:, :-1], linked)

    @property
    def data(self) -> dict[str, Any]:
        return {
            "G": self.groups.order.size,
            "L": self.groups.places.size,
            "levels_before": self.groups.edges,
            "group_of": self.groups.group_of + 1,
            "level_of": self.groups.level_of.T + 1,
            "R": len(self.rotation),
            "rotation": self.rotation,
            "level_curvature": self.curvature,
            "level_sources": self.sources,
            "level_pull": self.pull,
            "coupling": self.coupling,
            "N_links": int(self.links.nnz),
            "link_values": self.links.data,
            "link_columns": self.links.indices + 1,
            "link_starts": self.links.indptr + 1,
        }

    def levels(self, z: Array, theta: Array, variances: Array) -> Array:
        """(draws, L), in the design's order."""
        noise, levels = variances @ self.sources.T, np.zeros(z.shape)
        root = np.sqrt(self.curvature / noise + 1 / variances[:, 1:][:, self.groups.group_of])
        given_theta = self.pull - theta[:, : self.coupling.shape[1]] @ self.coupling.T
        for span in self.groups.spans:
            own = given_theta[:, span] - (self.links[span] @ levels.T).T
            own = (own / (noise * root)[:, span] + z[:, span]) / root[:, span]
            levels[:, span] = own @ self.rotation[span, span].T if span.stop <= len(self.rotation) else own
        return levels[:, self.groups.places]


def _solve(curvature: Any, precision: Array, columns: Any) -> Any:
    """(curvature + diag(precision))⁻¹ columns, sparse, and never dense all at once."""
    if not precision.size:
        return columns
    factor, step = _factor(curvature, precision), max(SOLVED_CELLS // precision.size, 1)
    blocks = (columns[:, first : first + step].toarray() for first in range(0, columns.shape[1], step))
    return sparse.hstack([sparse.csc_array(factor.solve(block)) for block in blocks], format="csc")
