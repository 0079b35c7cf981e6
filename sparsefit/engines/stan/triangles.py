"""One small Cholesky factor for each draw. scipy's own functions take far longer to check it than LAPACK to make it."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from sparsefit.arrays import Array


def factor(curvature: Array, ridge: Array) -> Array:
    """The lower triangle L with L Lᵀ = curvature + diag(ridge)."""
    matrix = curvature.copy("F")
    matrix.flat[:: len(matrix) + 1] += ridge
    root, failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The coefficients' precision matrix is not positive definite.")
    return root


def solve(root: Array, vector: Array, *, transposed: bool = False) -> Array:
    """L⁻¹ vector, or L⁻ᵀ vector, for an L that `factor` made."""
    return dtrtrs(root, vector, lower=True, trans=transposed)[0] if vector.size else vector
