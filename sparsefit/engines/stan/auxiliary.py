"""Coordinates for a family's auxiliary parameters, as in `include/outcome_model.stan`. z is (draws, free)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import null_space
from scipy.special import logit

from sparsefit.arrays import Array


@dataclass(frozen=True)
class Auxiliary:
    """Their logarithms follow from `location` + `basis` z. This class itself is for a family that has none."""

    names: tuple[str, ...]
    location: Array
    basis: Array  # (names, free), such that z has about unit variance in the posterior
    balance: Array  # the weights of the mean that cannot be told from the intercept

    @property
    def free(self) -> int:
        return int(self.basis.shape[1])

    def moved(self, z: Array) -> Self:
        """With that one z, (free,), as its origin."""
        return replace(self, location=self.location + self.basis @ z)

    def parameters(self, z: Array) -> dict[str, Array]:
        """Each as a column, (draws, 1)."""
        return dict(zip(self.names, np.exp(self._logarithms(z)).T[..., None], strict=True))

    def shift(self, z: Array) -> Array:
        """(draws, 1). The model's intercept is the sampled one less this."""
        return (self._balanced(z) @ self.balance - self._origin)[:, None]

    @property
    def data(self) -> dict[str, Any]:
        sizes = {"A": len(self.names), "A_free": self.free}
        coordinates = {"auxiliary_location": self.location, "auxiliary_basis": self.basis}
        return sizes | coordinates | {"balance": self.balance, "balance_origin": self._origin}

    @property
    def _origin(self) -> float:
        return float(self._balanced(np.zeros((1, self.free)))[0] @ self.balance)

    def _logarithms(self, z: Array) -> Array:
        return self.location + z @ self.basis.T

    def _balanced(self, z: Array) -> Array:
        return self._logarithms(z)


class Shares(Auxiliary):
    """Of a baseline hazard."""

    @classmethod
    def of(cls, names: tuple[str, ...], events: Array) -> Self:
        root = np.sqrt(events)
        return cls(names, np.zeros(root.size), null_space(root[None]) / root[:, None], events / events.sum())

    def _logarithms(self, z: Array) -> Array:
        values = super()._logarithms(z)
        return np.asarray(values - np.logaddexp.reduce(values, axis=1, keepdims=True))


class Gaps(Auxiliary):
    """Between cut points."""

    @classmethod
    def of(cls, names: tuple[str, ...], shares: Array, rows_between: Array) -> Self:
        below = np.cumsum(shares)[:-1]
        information = below * (1 - below) * (shares[:-1] + shares[1:])
        basis = np.diag((rows_between + 1) ** -0.5)
        return cls(names, np.log(np.diff(logit(below))), basis, -information / information.sum())

    def _balanced(self, z: Array) -> Array:
        cuts = np.cumsum(np.pad(np.exp(self._logarithms(z)), [(0, 0), (1, 0)]), axis=1)
        return np.asarray(cuts - cuts.mean(axis=1, keepdims=True))
