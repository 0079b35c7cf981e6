"""Maps between the coefficients θ, (draws, Q + D), and the roughly standard normal z that a program samples.

Each mirrors the first lines of a program's model block, so that Stan need not write θ out beside z.
`precision` is θ's prior precision, (draws, Q + D), and `sigma_tilde` is (draws, 1).
"""

from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.triangles import factor, solve


@dataclass(frozen=True)
class Noncentered:
    """β = z √v. The first Q coefficients are `location` + `width` · z."""

    location: Array
    width: Array

    def _moments(self, precision: Array) -> tuple[Array, Array]:
        sd = precision**-0.5
        sd[:, : self.width.size] = self.width
        return np.pad(self.location, (0, sd.shape[1] - self.location.size)), sd

    def theta(self, z: Array, precision: Array, sigma_tilde: Array) -> Array:
        mean, sd = self._moments(precision)
        return mean + sd * z

    def z(self, theta: Array, precision: Array, sigma_tilde: Array) -> Array:
        mean, sd = self._moments(precision)
        return (theta - mean) / sd


@dataclass(frozen=True)
class Diagonal:
    """Each θ_j has its own Gaussian likelihood, exp((pull · θ − curvature · θ² / 2) / σ̃²)."""

    curvature: Array  # (Q + D,)
    pull: Array

    def theta(self, z: Array, precision: Array, sigma_tilde: Array) -> Array:
        root = np.sqrt(self.curvature + sigma_tilde**2 * precision)
        return (self.pull / root + sigma_tilde * z) / root

    def z(self, theta: Array, precision: Array, sigma_tilde: Array) -> Array:
        root = np.sqrt(self.curvature + sigma_tilde**2 * precision)
        return (theta * root - self.pull / root) / sigma_tilde


@dataclass(frozen=True)
class Dense:
    """θ has the Gaussian likelihood exp((θᵀ pull − θᵀ curvature θ / 2) / σ̃²), which for Gaussian data is exact."""

    curvature: Array  # (Q + D, Q + D)
    pull: Array

    def _factor(self, ridge: Array) -> tuple[Array, Array]:
        """The lower Cholesky factor L of curvature + diag(ridge), and L⁻¹ pull."""
        root = factor(self.curvature, ridge)
        return root, solve(root, self.pull)

    def theta(self, z: Array, precision: Array, sigma_tilde: Array) -> Array:
        theta = sigma_tilde * z
        for draw, ridge in enumerate(sigma_tilde**2 * precision):
            root, shift = self._factor(ridge)
            theta[draw] = solve(root, shift + theta[draw], transposed=True)
        return theta

    def z(self, theta: Array, precision: Array, sigma_tilde: Array) -> Array:
        factors = map(self._factor, sigma_tilde**2 * precision)
        return np.array([row @ root - shift for row, (root, shift) in zip(theta, factors, strict=True)]) / sigma_tilde


Coordinates = Noncentered | Diagonal | Dense
