"""Choose a program from the data's shape, and work out its data. All of them have the same posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.coordinates import Coordinates, Dense, Diagonal, Noncentered
from sparsefit.engines.stan.pilot import Pilot, dispersion_at, fit_pilot
from sparsefit.engines.stan.program_data import all_columns, likelihood_data, prior_data, unpenalized_scales
from sparsefit.engines.starts import safe_start
from sparsefit.model.design import Design
from sparsefit.model.priors.global_local import GlobalLocal

# A gradient of the marginal and the dense conditional program factors a matrix with a row for each coefficient.
DENSE_LIMIT = 120  # the most coefficients for which either is chosen unasked


@dataclass(frozen=True)
class Parametrization:
    name: str  # of the program too
    data: dict[str, Any]
    coordinates: Coordinates
    centre: Array  # (Q + D,): the intercept is θ₀ − centre · θ
    start: Array  # a θ of positive density
    spread: float  # a rough estimate


def choose(design: Design, requested: str | None) -> str:
    """The parametrization to use, given the one asked for or `auto`."""
    size = design.intercept + design.u.shape[1] + design.x.shape[1]
    if requested not in (None, "auto"):
        return str(requested)
    if design.family.conjugate and design.is_plain and size <= DENSE_LIMIT:
        return "marginal"
    return "noncentered" if is_separable(design) else "conditional"


def is_separable(design: Design) -> bool:
    """Wide tables of classes are, so the curvature at any one point says little about their likelihood."""
    n, d = design.x.shape
    return bool(design.family.separable and d > max(n, np.sum(design.weights * design.trials)))


def parametrize(design: Design, prior: GlobalLocal, name: str) -> Parametrization:
    build = {"noncentered": _noncentered, "conditional": _conditional, "marginal": _marginal}[name]
    return build(design, prior, all_columns(design))


def _centre(design: Design, columns: Array, weights: Array) -> Array:
    """Centre `columns` in place, which frees the intercept from the slopes, and return what was taken off."""
    centre = np.zeros(columns.shape[1])
    if design.intercept:
        centre[1:] = (weights @ columns)[1:] / weights.sum()
        columns -= centre
    return centre


def _noncentered(design: Design, prior: GlobalLocal, columns: Array) -> Parametrization:
    scales = unpenalized_scales(design, prior)
    centre = _centre(design, columns, design.weights * design.trials)
    start = safe_start(design, columns)
    # The first Q columns alone, unless no start is possible without the others.
    used = start.size if start[scales.size :].any() else scales.size
    pilot = fit_pilot(design, prior, columns[:, :used], scales, start[:used])
    location = pilot.theta[: scales.size]
    width = (pilot.information @ columns[:, : scales.size] ** 2 + scales**-2) ** -0.5
    data = prior_data(design, prior) | likelihood_data(design, columns, centre) | {"location": location, "width": width}
    return Parametrization("noncentered", data, Noncentered(location, width), centre, start, pilot.spread)


def _conditional(design: Design, prior: GlobalLocal, columns: Array) -> Parametrization:
    start = safe_start(design, columns)
    pilot = fit_pilot(design, prior, columns, unpenalized_scales(design, prior), start)
    # In units of the pseudo-variance, so that the coordinates follow the sampled dispersion.
    unit = design.family.pseudo_variance(prior.mean_y, dispersion_at(design.family, pilot.spread))
    information, pull = unit * pilot.information, unit * pilot.pull
    coordinates: Coordinates
    if dense_pays(design, columns, pilot):
        centre = np.zeros(start.size)
        coordinates = Dense(gram(columns, information), pull @ columns)
        shape = {"dense": 1, "curvature": coordinates.curvature, "curvature_diagonal": []}
    else:
        score = pull - information * (columns @ pilot.theta)
        centre = _centre(design, columns, information)
        theta = pilot.theta.copy()
        theta[0] += centre @ theta
        curvature = np.einsum("i,ij,ij->j", information, columns, columns)
        # Each coefficient's likelihood with the others held at the pilot.
        coordinates = Diagonal(curvature, score @ columns + curvature * theta)
        shape = {"dense": 0, "curvature": [], "curvature_diagonal": curvature}
    data = prior_data(design, prior) | likelihood_data(design, columns, centre) | shape | {"pull": coordinates.pull}
    return Parametrization("conditional", data, coordinates, centre, start, pilot.spread)


def gram(columns: Array, weights: Array) -> Array:
    """Wᵀ diag(weights) W, symmetric to the last bit, as Stan's Cholesky factorization demands."""
    scaled = columns * np.sqrt(weights)[:, None]
    product = scaled.T @ scaled
    return (product + product.T) / 2


def dense_pays(design: Design, columns: Array, pilot: Pilot) -> bool:
    n, size = columns.shape
    if size > DENSE_LIMIT:
        return False
    rows = min(n, size + 1) if design.family.name == "gaussian" else n
    centred = columns.copy()
    _centre(design, centred, pilot.information)
    return factoring_pays(gram(centred, pilot.information), rows)


def factoring_pays(curvature: Array, rows: int) -> bool:
    """Whether undoing the predictors' correlation saves more leapfrog steps than its factorization costs."""
    size = len(curvature)
    # Microseconds per gradient, as measured on the embedded runtime. Only their ratio matters.
    likelihood, factorization = 5 + rows * (0.02 + 0.0004 * size), 200 * (size / 64) ** 2
    precision = curvature + np.eye(size)
    eigenvalues = np.linalg.eigvalsh(precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal())))
    # A trajectory's steps grow as the root of the condition number.
    return bool(1 + factorization / likelihood < max(2, np.sqrt(eigenvalues[-1] / max(eigenvalues[0], 1e-12))))


def _marginal(design: Design, prior: GlobalLocal, columns: Array) -> Parametrization:
    weights, response = design.weights, design.y - design.offset
    start = safe_start(design, columns)
    pilot = fit_pilot(design, prior, columns, unpenalized_scales(design, prior), start)
    curvature = gram(columns, weights)
    # Only a coefficient that is 10⁴ standard errors from zero costs digits, and its prior variance is never tiny.
    anchor = np.where(np.abs(pilot.theta) * np.sqrt(curvature.diagonal()) > 1e4 * pilot.spread, pilot.theta, 0)
    residual = response - columns @ anchor
    data = prior_data(design, prior) | {
        "total_weight": float(weights.sum()),
        "curvature": curvature,
        "anchor": anchor,
        "score": (weights * residual) @ columns,
        "sum_squares": float(weights @ residual**2),
    }
    coordinates = Dense(curvature, (weights * response) @ columns)
    return Parametrization("marginal", data, coordinates, np.zeros(start.size), start, pilot.spread)
