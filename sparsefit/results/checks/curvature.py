"""For the check of residuals: a bend that the straight lines of the model miss."""

from collections.abc import Iterator

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.words import listing, quote
from sparsefit.results.checks.evidence import Evidence, critical_z

MOST_COLUMNS = 20  # of the penalized predictors, largest effect first, and as many of the unpenalized
MOST_ROWS = 20_000
LEAST_SHARE = 0.03  # of the residual variance, that the bend must explain
FAR = 3.0  # standard deviations, beyond which a value bends no further, so that one row cannot make a curve


def curvature(evidence: Evidence) -> str | None:
    """What bends and the mend, or None."""
    design, rows = evidence.design, evidence.samples
    if rows.size > MOST_ROWS:
        rows = np.sort(evidence.rng(4).choice(rows, MOST_ROWS, replace=False))
    information, score = (each[:, rows] for each in evidence.slopes)
    z = {name: _bend(values[rows][None], information, score) for name, values in _columns(evidence)}
    limit = max(critical_z(len(z) + 1), np.sqrt(LEAST_SHARE * rows.size))
    overall = _bend((evidence.eta - evidence.offset)[:, rows], information, score)
    worst = max(z, key=z.__getitem__, default=None)
    curved = worst is not None and z[worst] > limit
    if (curved and evidence.has_component([worst or ""])) or (
        overall > limit and evidence.has_component(design.columns)
    ):
        return (
            "The target bends away from the straight lines that the model fits to the components. Take logarithms of "
            'skewed columns before the step "components", or fit without it to see which columns bend.'
        )
    if worst is not None and curved:
        return (
            f"The effect of {quote(worst)} is curved, and the model fits a straight line. Add a column with the square "
            f"of {quote(worst)}, taken after subtracting its mean, and fit again."
        )
    if overall > limit:
        strongest = listing([design.names[j] for j in evidence.ranking[:3]])
        return (
            "The target bends away from the fit at both ends, so the effects do not simply add up. Add columns with "
            f"the squares and the pairwise products of the strongest predictors ({strongest}), and fit again."
        )
    return None


def _columns(evidence: Evidence) -> Iterator[tuple[str, Array]]:
    design = evidence.design
    yield from zip(design.unpenalized_names[:MOST_COLUMNS], design.u.T, strict=False)
    yield from ((design.names[j], design.x[:, j]) for j in evidence.ranking[:MOST_COLUMNS])


def _bend(values: Array, information: Array, score: Array) -> float:
    """|z| of the score test for the square of `values`, (1 or draws, n), beyond a straight line in them."""
    share = information / information.sum(axis=1, keepdims=True)

    def mean(of: Array) -> Array:
        return np.einsum("si,si->s", share, np.broadcast_to(of, share.shape))[:, None]

    line = values - mean(values)
    line /= np.sqrt(mean(line**2))
    square = np.minimum(line**2, FAR**2)
    square -= mean(square)
    square -= line * mean(square * line)
    size = mean(square**2)[:, 0]
    if not size.min() > 1e-9:  # two values cannot bend
        return 0.0
    # The larger of the model's variance and the observed one, so that uneven noise is not taken for a bend.
    slope, expected = (square * score).sum(axis=1), size * information.sum(axis=1)
    unexplained = score - (slope / expected)[:, None] * information * square
    observed = ((square * unexplained) ** 2).sum(axis=1)
    return abs(float(np.mean(slope / np.sqrt(np.maximum(expected, observed)))))
