"""What a loss must tell. B problems are handled at once, η has W numbers for a row, and the loss A of its own."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsefit.arrays import Array
from sparsefit.model.families.dispersion import Dispersion


class Expansion(NamedTuple):
    """A loss and its derivatives, with the rows' weights multiplied in."""

    loss: Array  # (B,); not finite where the parameters are not allowed
    slope: Array  # (B, W, n), in η
    curvature: Array  # (B, W, W, n)
    own_slope: Array  # (B, A)
    own_curvature: Array  # (B, A, A)
    cross: Array  # (B, A, W, n), in one of its own parameters and η

    @classmethod
    def in_eta(cls, loss: Array, slope: Array, curvature: Array) -> "Expansion":
        """Of a loss with no parameter of its own."""
        count = len(loss)
        none = np.empty((count, 0)), np.empty((count, 0, 0)), np.empty((count, 0, *slope.shape[1:]))
        return cls(loss, slope, curvature, *none)


class Loss(ABC):
    """The KL divergence from a reference to a submodel on the training rows, less terms without the submodel."""

    @property
    def own(self) -> int:
        """A."""
        return 0

    @property
    def basis(self) -> Array:
        """(the family's width, W), orthonormal: from this η to the family's."""
        return np.ones((1, 1))

    @abstractmethod
    def expected(self, eta: Array, parameters: Dispersion) -> Array:
        """What each of T draws expects of the rows, (T, M). The loss is linear in it, so clusters can average it.

        `eta` is the family's, and `parameters` are columns (T, 1).
        """

    @abstractmethod
    def start(self, expected: Array) -> tuple[Array, Array]:
        """The intercepts (T, W) and its own parameters (T, A) that suit a model with nothing else."""

    @abstractmethod
    def expand(self, eta: Array, own: Array, expected: Array, phi: Array) -> Expansion:
        """At η (B, W, n). `phi` (B,) is the reference's, or 1."""

    def auxiliary(self, own: Array) -> tuple[Array, Array]:
        """The family's `auxiliary` parameters (T, …), and what the intercept (T,) must gain to go with them."""
        return own, np.zeros(len(own))

    def noise(self, dispersion: Dispersion, phi: Array) -> Array:
        """(T,). The loss leaves any dispersion out, and divided by this it is a log-likelihood."""
        return np.ones(len(phi))
