"""Forward selection by least squares, for checks that ask what a few predictors explain."""

import numpy as np

from sparsefit.arrays import Array, Index

SPANNED = 1e-9  # the share of a column's sum of squares below which the chosen ones already hold it


def residualize(columns: Array, base: Array) -> Array:
    """What is left of `columns` (n, M) by least squares on `base` (n, K), whatever the latter's units or rank."""
    if not base.shape[1]:
        return columns
    vectors, lengths, _ = np.linalg.svd(base / np.maximum(np.linalg.norm(base, axis=0), 1e-300), full_matrices=False)
    basis = vectors[:, lengths > 1e-9]
    return columns - basis @ (basis.T @ columns)


def forward(columns: Array, target: Array, base: Array, most: int) -> tuple[Index, Array]:
    """The columns in the order chosen, and the residual sum of squares with `base` and the first 0, 1, … of them."""
    floor = SPANNED * np.append(np.einsum("ij,ij->j", columns, columns), target @ target)
    left = residualize(np.column_stack([columns, target]), base)
    gram = left.T @ left
    order, rss = [], [max(gram[-1, -1], floor[-1])]
    for _ in range(most):
        squares = gram.diagonal()[:-1]
        gain = np.divide(gram[-1, :-1] ** 2, squares, out=np.zeros_like(squares), where=squares > floor[:-1])
        best = int(gain.argmax())
        if not gain[best] > floor[-1]:
            break
        gram -= np.outer(gram[best], gram[best] / gram[best, best])
        order.append(best)
        rss.append(max(gram[-1, -1], floor[-1]))
    return np.array(order, dtype=np.intp), np.array(rss)


def entry_cost(predictors: int) -> float:
    """The fall in −2 log likelihood that earns a predictor its place: more than the best of so many null ones gives."""
    return float(2 * np.log(predictors) + 3)
