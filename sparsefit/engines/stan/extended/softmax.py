"""The data and the coordinates of `softmax.stan`: several classes with no order."""

from dataclasses import dataclass, replace

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan import parametrizations
from sparsefit.engines.stan.coordinates import Dense
from sparsefit.engines.stan.extended.form import Form
from sparsefit.engines.stan.parametrizations import DENSE_LIMIT, gram, is_separable
from sparsefit.engines.stan.pilot import ROUNDS, SETTLED, scoring_step
from sparsefit.engines.stan.program_data import all_columns, prior_data, unpenalized_scales
from sparsefit.engines.stan.runs import Columns
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.priors.global_local import GlobalLocal


@dataclass(frozen=True)
class ByColumn:
    """Each column's K coefficients have their own Gaussian likelihood, of curvature diag(a) − a aᵀ / Σa."""

    a: Array  # (C, K)
    pull: Array  # (C · K,)

    def theta(self, z: Array, precision: Array, sigma_tilde: Array) -> Array:
        """σ̃ is a constant here, and already in `a`."""
        a, held = self.a, precision.reshape(-1, *self.a.shape)
        total = a + held
        standard, alone = z.reshape(held.shape) / np.sqrt(total), self.pull.reshape(a.shape) / total
        shift_precision = np.sum(a * held / total, axis=-1)
        shift = np.sum(a * standard, axis=-1) / (np.sqrt(shift_precision * a.sum(axis=-1)) + shift_precision)
        shift -= np.sum(held * alone, axis=-1) / shift_precision
        return np.asarray(alone + standard + a / total * shift[..., None]).reshape(z.shape)


@dataclass(frozen=True)
class Softmax(Form):
    intercepts: tuple[str, ...]
    centre: Array  # (P,)
    coordinates: ByColumn | Dense

    def draw_start(self, rng: np.random.Generator) -> dict[str, Array]:
        return {"z": rng.uniform(-2, 2, self.centre.size * len(self.intercepts))}

    def draws(self, block: Columns, precision: Array) -> Draws:
        z, k, q, fitted = block["z"], len(self.intercepts), self.data["Q"], self.coordinates.pull.size
        theta = z / np.sqrt(precision)
        theta[:, :fitted] = self.coordinates.theta(z[:, :fitted], precision[:, :fitted], np.ones((len(z), 1)))
        moved = self.centre @ theta.reshape(len(z), -1, k)
        intercepts = theta[:, :k] - moved + moved.mean(axis=1, keepdims=True)
        parameters = dict(zip(self.intercepts, intercepts.T[..., None], strict=True))
        return Draws(theta[None, :, q:], theta[None, :, k:q], parameters)


def parametrize_softmax(design: Design, prior: GlobalLocal, name: str) -> Softmax:
    columns, family, data = all_columns(design), design.family, prior_data(design, prior)
    (n, size), k, noncentered = columns.shape, family.width, name == "noncentered"
    fitted = data["Q"] // k if noncentered else size
    used = fitted if is_separable(design) else size
    theta = _fit_pilot(design, prior, columns[:, :used])
    eta = columns[:, :used] @ theta
    p = family.profile(eta, {})
    information, score = (design.weights[:, None] * each for each in family.slopes(design.y, eta, {}))

    centre, by_row = np.zeros(size), information.sum(axis=1) + 1e-12 * design.weights
    centre[1:] = by_row @ columns[:, 1:] / by_row.sum()
    columns -= centre
    theta[0] += centre[:used] @ theta
    known, theta = columns[:, :fitted], theta[:fitted]
    slope = known.T @ score
    coordinates: ByColumn | Dense = _by_column((known**2).T @ information, theta, slope)
    if not noncentered and size * k <= DENSE_LIMIT:
        whole = _curvature(known, p, design.weights)
        # The shifts are left out of the comparison, since both forms take care of them.
        shifts = np.kron(np.diag(whole.diagonal().reshape(-1, k).mean(axis=1)), np.ones((k, k))) / (k - 1)
        if parametrizations.factoring_pays(whole + shifts, n * k):
            coordinates = Dense(whole, whole @ theta.ravel() + slope.ravel())

    data |= {"N": n, "K": k, "P": size, "W": columns, "centre": centre, "weights": design.weights, "C": fitted}
    data |= {"own_class": design.y.astype(np.intp) * n + np.arange(1, n + 1), "pull": coordinates.pull}
    if isinstance(coordinates, Dense):
        data |= {"dense": 1, "curvature": coordinates.curvature, "a": []}
    else:
        data |= {"dense": 0, "curvature": [], "a": coordinates.a.T}
    return Softmax(name, data, 1.0, family.intercepts, centre, coordinates)


def _by_column(diagonal: Array, theta: Array, slope: Array) -> ByColumn:
    """With about this diagonal of the curvature, (C, K), and the other columns held at the pilot's θ."""
    diagonal = diagonal + 1e-6 * diagonal.max(axis=1, keepdims=True) + 1e-100
    a = diagonal
    for _ in range(ROUNDS):
        a = diagonal + a**2 / a.sum(axis=1, keepdims=True)
    pull = a * (theta - np.sum(a * theta, axis=1, keepdims=True) / a.sum(axis=1, keepdims=True)) + slope
    return ByColumn(a, (pull - pull.mean(axis=1, keepdims=True)).ravel())


def _curvature(columns: Array, p: Array, weights: Array) -> Array:
    """Σ weight · x xᵀ ⊗ (diag(p) − p pᵀ), pair of classes by pair, so that nothing cancels."""
    size, k = columns.shape[1], p.shape[1]
    whole = np.zeros((size * k, size * k))
    for one, other in zip(*np.triu_indices(k, 1), strict=True):
        pair = gram(columns, weights * p[:, one] * p[:, other])
        for row, column, sign in ((one, one, 1), (other, other, 1), (one, other, -1), (other, one, -1)):
            whole[row::k, column::k] += sign * pair
    # Without a slab a shift's prior precision can be lost in the rounding of the rest.
    return whole + np.diag(1e-12 * whole.diagonal())


def _fit_pilot(design: Design, prior: GlobalLocal, columns: Array) -> Array:
    """θ, (columns, K), as `fit_pilot` finds it, for one class after another given the rest."""
    family, k = design.family, design.family.width
    scales, theta = unpenalized_scales(design, prior)[::k], np.zeros((columns.shape[1], k))
    eta, information = columns @ theta, prior.information(family, {}).reshape(-1, k)
    variance = design.weights.sum() / information[: len(theta) - scales.size]
    for _ in range(ROUNDS):
        before = family.profile(eta, {})
        if prior.slab_scale is not None:
            variance = 1 / (1 / variance + prior.slab_scale**-2)
        for at, local in enumerate(family.locals(design.y, design.times)):
            alone = replace(design, family=local.family, y=local.y, offset=family.local_offset(at, eta, {}))
            scale = np.append(scales, np.sqrt(variance[:, at]))
            theta[:, at] = scoring_step(alone, columns, scale, theta[:, at], 1.0)[0]
            eta[:, at] = columns @ theta[:, at]
        variance = prior.tau_scale(family, {}) ** 2 + theta[scales.size :] ** 2
        if 4 * np.sum(design.weights @ (np.sqrt(family.profile(eta, {})) - np.sqrt(before)) ** 2) < SETTLED:
            break
    return theta
