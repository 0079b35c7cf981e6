"""The step that replaces the columns by their first principal components (Piironen & Vehtari 2017, §6)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsefit.arrays import Array
from sparsefit.blas import one_blas_thread
from sparsefit.data.preprocessing.block import Block
from sparsefit.data.preprocessing.spec import Step
from sparsefit.data.preprocessing.steps import Learned, Training
from sparsefit.errors import InputError

NEGLIGIBLE = 1e-11  # of the first component's variance: a smaller variance, or gap between two, may be rounding
TIED_LOADINGS = 1e-6


@dataclass(frozen=True, eq=False)
class Components(Learned):
    """A row's scores are x · `weights`.

    They are not centred: the model centres them as it does any predictor, so its intercept holds for the columns too.
    """

    across_columns = True
    learns_columns = True
    array_fields = ("weights", "spread")
    columns: list[str]  # the D that vary in the training rows
    variance_shares: list[float]  # of each of the K components
    scaled: bool
    weights: Array  # (D, K)
    spread: Array  # (D,), each column's standard deviation

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        low, high = training.block.x.min(axis=0), training.block.x.max(axis=0)
        size = np.maximum(-low, high)
        varies = high / 2 - low / 2 > 4 * np.finfo(float).eps * size
        if not varies.any():
            raise InputError(
                'No penalized number varies between the rows, so there are no "components". Check `predictors`.',
                field="preprocess",
            )
        block, size = training.block.keep(varies), size[varies]
        if (tiny := size < 1e-100).any():  # its square would vanish
            block.refuse((np.abs(block.x) == size) & tiny, "is too small to compute with. Change the column's unit.")
        z = block.x - block.x.mean(axis=0)
        spread = np.sqrt(np.einsum("ij,ij->j", z, z) / len(z))
        divisor = spread if step.scale else np.ones(spread.size)
        z /= divisor
        with one_blas_thread():
            loadings, shares = principal_axes(z, step.keep or 0)
        return cls(list(block.names), shares.tolist(), bool(step.scale), loadings / divisor[:, None], spread)

    @property
    def names(self) -> tuple[str, ...]:
        """Not PC1 and PC2, which are names of genes too, and of the covariates for ancestry."""
        return tuple(f"component_{k + 1}" for k in range(len(self.variance_shares)))

    def loadings(self, k: int) -> Array:
        """Of the k-th component, (D,), with squares that add up to 1."""
        return self.weights[:, k] * self.spread if self.scaled else self.weights[:, k]

    def apply(self, block: Block) -> Block:
        used = set(self.columns)
        block = block.keep(np.array([name in used for name in block.names], dtype=bool))
        with one_blas_thread():
            return Block(block.x @ self.weights, self.names, block.rows)


def principal_axes(z: Array, keep: int) -> tuple[Array, Array]:
    """The loadings (D, K) and the shares of the variance (K,), for centred `z` (n, D). K is `keep` or else the rank.

    A fit's design is made again from its table, perhaps on another machine, so nothing is left to LAPACK's choice:
    neither the signs, nor the basis among components of equal variance.
    """
    wide = z.shape[1] > z.shape[0]
    variances, vectors = np.linalg.eigh(z @ z.T if wide else z.T @ z)
    variances, vectors = variances[::-1], vectors[:, ::-1]
    rank = min(int(np.count_nonzero(variances > NEGLIGIBLE * variances[0])), len(z) - 1)
    ties = np.split(np.arange(rank), np.flatnonzero(-np.diff(variances[:rank]) > NEGLIGIBLE * variances[0]) + 1)
    ties = [tie for tie in ties if tie[0] < keep]
    loadings = vectors[:, : ties[-1][-1] + 1]
    loadings = z.T @ loadings if wide else loadings.copy()
    loadings /= np.sqrt(np.einsum("jk,jk->k", loadings, loadings))
    for tie in ties:
        if tie.size > 1:
            loadings[:, tie] = _in_column_order(loadings[:, tie])
    loadings = loadings[:, :keep]
    return loadings * _signs(loadings.T), variances[: loadings.shape[1]] / variances.sum()


def _in_column_order(basis: Array) -> Array:
    """The basis of the same space that leans on the first columns first, whichever one was given."""
    place = np.sqrt(np.arange(len(basis)))
    return basis @ np.linalg.eigh(basis.T @ (place[:, None] * basis))[1]


def _signs(components: Array) -> list[float]:
    """Those that make each component's largest loading positive; of equal ones, the first."""
    return [np.sign(each[np.argmax(np.abs(each) >= (1 - TIED_LOADINGS) * np.abs(each).max())]) for each in components]
