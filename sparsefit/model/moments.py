"""Weighted means and spreads that survive extreme units."""

import numpy as np

from sparsefit.arrays import Array

BLOCK_CELLS = 1 << 20


def location_and_spread(matrix: Array, counts: Array, centred: bool) -> tuple[Array, Array]:
    """Each column's mean and standard deviation (denominator n), or 0 and its root mean square.

    Row i counts `counts[i]` times. A column that varies only by rounding has spread exactly 0.
    """
    share = counts / counts.sum()
    location, spread = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1])
    width = max(1, BLOCK_CELLS // matrix.shape[0])
    for start in range(0, matrix.shape[1], width):
        at = slice(start, start + width)
        block = np.asfortranarray(matrix[:, at])[counts > 0] if (counts == 0).any() else matrix[:, at]
        used = share[counts > 0]
        low, high = block.min(axis=0), block.max(axis=0)
        # A power of two divides exactly, and keeps the squares from overflowing or vanishing.
        size = np.ldexp(0.5, np.frexp(np.maximum(-low, high))[1])
        block = np.divide(block, size, order="F")
        if centred:
            # einsum, unlike BLAS, rounds the same way on any number of threads.
            mean = np.einsum("i,ij->j", used, block)
            block -= mean
            location[at] = mean * size
        varies = high / size - low / size > 8 * np.finfo(float).eps if centred else True
        spread[at] = np.sqrt(np.einsum("i,ij,ij->j", used, block, block)) * size * varies
    return location, spread
